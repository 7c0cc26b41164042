#pragma once

#include <memory>
#include <vector>

#include "actors/kit/actor.hpp"

namespace shoal {

/// Lets an actor's coroutines wait until another of them has changed something.
class Signal {
 public:
  explicit Signal(Actor& actor) : actor_(actor) {}

  /// Returns after the next notify(), or at the deadline. Check the condition again.
  Task<> wait(Time deadline = never);

  /// Waiters resume later, never inside this call.
  void notify();

 private:
  Actor& actor_;
  std::vector<std::uint64_t> waiting_;
};

/// Limits how many of an actor's coroutines do something at once.
class Turns {
 public:
  struct GiveBack {
    void operator()(Turns* turns) const;
  };
  using Turn = std::unique_ptr<Turns, GiveBack>;

  explicit Turns(Actor& actor, unsigned count = 1) : freed_(actor), free_(count) {}

  Task<Turn> take();

 private:
  Signal freed_;
  unsigned free_;
};

}  // namespace shoal
