#include "actors/kit/actor_group.hpp"

#include <caf/actor_system.hpp>
#include <caf/logger.hpp>

namespace shoal {

void ActorGroup::stop() {
  std::unique_lock lock(mutex_);
  stopping_ = true;
  const auto running = running_;
  lock.unlock();
  for (const auto& [id, stop] : running) stop();
}

void ActorGroup::join() {
  std::unique_lock lock(mutex_);
  left_.wait(lock, [this] { return running_.empty(); });
}

void ActorGroup::enter(std::uint64_t id, std::function<void()> stop) {
  // Spawning leaves this thread with a reference to the system's logger, and the system's destructor waits
  // for every one. So a client that was made on one thread could not be destroyed on another.
  if (system_.logger().thread_local_aid() == 0) caf::logger::set_current_actor_system(nullptr);
  std::unique_lock lock(mutex_);
  running_.emplace(id, stop);
  if (!stopping_) return;
  lock.unlock();
  stop();
}

void ActorGroup::leave(std::uint64_t id) {
  const std::lock_guard lock(mutex_);
  running_.erase(id);
  left_.notify_all();
}

}  // namespace shoal
