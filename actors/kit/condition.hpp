#pragma once

#include <memory>
#include <vector>

#include "actors/kit/actor.hpp"

namespace shoal {

/// Lets an actor's coroutines wait until another of them has changed something.
class Condition {
 public:
  explicit Condition(Actor& actor) : actor_(actor) {}

  /// Returns after the next notify(), or at the deadline. Check the condition again.
  Task<> wait(Time deadline = never);

  /// Waiters resume later, never inside this call.
  void notify();

 private:
  Actor& actor_;
  std::vector<std::uint64_t> waiting_;
};

/// Limits how many of an actor's coroutines do something at once.
class Semaphore {
 public:
  struct GiveBack {
    void operator()(Semaphore* semaphore) const;
  };
  using Permit = std::unique_ptr<Semaphore, GiveBack>;

  explicit Semaphore(Actor& actor, unsigned count = 1) : freed_(actor), free_(count) {}

  Task<Permit> take();

 private:
  Condition freed_;
  unsigned free_;
};

}  // namespace shoal
