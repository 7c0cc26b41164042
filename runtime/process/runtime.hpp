#pragma once

#include <map>
#include <random>

#include "actors/kit/environment.hpp"
#include "runtime/process/job_lane.hpp"
#include "runtime/transport/link.hpp"

namespace caf {
class actor_system;
}

namespace shoal {

/// The real Environment: an actor system, the I/O thread and worker threads, which a process's nodes and
/// their clients share. It must outlive their actors.
class Runtime final : public Environment {
 public:
  /// Runs in `system`, or if that is null in a system of its own.
  explicit Runtime(caf::actor_system* system = nullptr);
  ~Runtime() override;

  caf::actor_system& system() { return *system_; }
  EventLoop& loop() { return loop_; }

  /// For mailboxes that are connected from now on.
  void set_identity(Identity identity);

  /// Has letters for that address go by pointer, to the door that is then put in the returned place.
  std::shared_ptr<Mailbox>& claim(const std::string& address);

  std::shared_ptr<Mailbox> connect(const std::string& address, Addressee to) override;
  void run_blocking(Lane lane, std::function<void()> job) override;
  bool has_threads() const override { return true; }
  void run_in_seat(Seat seat, std::function<void()> turn) override;
  std::uint64_t random() override;
  std::uint64_t unix_ms() override;

 private:
  struct OwnSystem;
  struct Shortcut;

  std::unique_ptr<OwnSystem> own_system_;
  caf::actor_system* system_;
  EventLoop loop_;
  JobLane readers_{"shoal-read", 64, Priority::usual};
  JobLane yielding_{"shoal-yield", 64, Priority::yielding};
  JobLane urgent_{"shoal-urgent", 8, Priority::usual};
  JobLane bulk_{"shoal-bulk", 8, Priority::background};
  JobLane queries_{"shoal-query", 64, Priority::background};

  std::mutex mutex_;
  std::mt19937_64 random_;
  Identity identity_;
  std::map<std::string, std::shared_ptr<Mailbox>> shortcuts_;
  std::map<std::string, std::weak_ptr<Mailbox>> links_;
};

}  // namespace shoal
