#pragma once

#include <condition_variable>
#include <map>
#include <mutex>

#include "actors/kit/actor.hpp"

namespace caf {
class actor_system;
}

namespace shoal {

/// The mailbox of one actor. The actor stops when this is destroyed.
class ActorMailbox : public Mailbox {
 public:
  /// Has Actor::on_start() called.
  virtual void start() = 0;
  virtual std::vector<std::uint64_t> kinds() const = 0;
};

/// The actors of one node or client, which stop together. Safe across threads.
class ActorGroup {
 public:
  /// Both must outlive the group.
  ActorGroup(caf::actor_system& system, Environment& environment)
      : system_(system), environment_(environment) {}

  caf::actor_system& system() const { return system_; }
  Environment& environment() const { return environment_; }

  /// Defined in caf_adapter.hpp, and instantiated for each protocol in its folder's protocols.cpp.
  template <class... Requests>
  std::shared_ptr<ActorMailbox> spawn(std::unique_ptr<Protocol<Requests...>> actor,
                                      Executor executor = Executor::scheduler);

  /// Tells every actor to stop, and any that is spawned later.
  void stop();
  /// Blocks until they have. The group must not be destroyed before that.
  void join();

  // For adapters.
  void enter(std::uint64_t id, std::function<void()> stop);
  void leave(std::uint64_t id);

 private:
  caf::actor_system& system_;
  Environment& environment_;
  std::mutex mutex_;
  std::condition_variable left_;
  std::map<std::uint64_t, std::function<void()>> running_;
  bool stopping_ = false;
};

}  // namespace shoal
