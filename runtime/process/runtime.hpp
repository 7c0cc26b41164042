#pragma once

#include <map>
#include <random>

#include "actors/kit/environment.hpp"
#include "runtime/transport/link.hpp"
#include "storage/base/worker_pool.hpp"

namespace caf {
class actor_system;
}

namespace shoal {

/// The real Environment: an actor system, event loops and worker threads, which a process's nodes and
/// their clients share. It must outlive their actors.
class Runtime final : public Environment {
 public:
  /// Runs in `system`, or if that is null in a system of its own.
  explicit Runtime(caf::actor_system* system = nullptr);
  ~Runtime() override;

  caf::actor_system& system() { return *system_; }
  /// The first event loop. It makes every outgoing connection, and is this Environment's `io_thread`.
  EventLoop& loop() { return loop_; }

  /// Starts more loops, until there are so many in all. They last as long as the runtime.
  void start_loops(std::size_t count);
  EventLoop& loop(std::size_t number);
  /// Like this one, except that its `io_thread` is that loop.
  Environment& environment(std::size_t loop);
  /// The number of the loop that the calling thread runs, or 0 if it runs none.
  static std::size_t current_loop();

  /// For mailboxes that are connected from now on.
  void set_identity(Identity identity);

  /// Has requests for that address go by pointer, to the dispatcher that is then put in the returned place.
  std::shared_ptr<Mailbox>& claim(const std::string& address);
  /// Whether any address has been claimed.
  bool has_nodes();

  std::shared_ptr<Mailbox> connect(const std::string& address, Addressee to) override;
  void run_blocking(Workload workload, std::function<void()> job) override;
  bool has_threads() const override { return true; }
  bool shares_scheduler() const override { return !own_system_; }
  void run_on(Executor executor, std::function<void()> turn) override;
  std::uint64_t random() override;
  std::uint64_t unix_ms() override;

 private:
  struct OwnSystem;
  struct Shortcut;
  class OtherLoop;

  OtherLoop& other_loop(std::size_t number);
  WorkerPool& pool_for(Workload workload);
  void run_in(WorkerPool& threads, std::function<void()> job);

  std::unique_ptr<OwnSystem> own_system_;
  caf::actor_system* system_;
  EventLoop loop_;
  /// Guarded by `mutex_`.
  std::vector<std::unique_ptr<OtherLoop>> other_loops_;
  /// In place of an application's scheduler.
  WorkerPool actors_{"shoal-actor", 2, Priority::usual};
  WorkerPool readers_{"shoal-read", 64, Priority::usual};
  WorkerPool yielding_{"shoal-yield", 64, Priority::yielding};
  WorkerPool urgent_{"shoal-urgent", 8, Priority::usual};
  WorkerPool bulk_{"shoal-bulk", 8, Priority::background};
  WorkerPool queries_{"shoal-query", 64, Priority::background};
  WorkerPool service_{"shoal-service", 256, Priority::usual};

  std::mutex mutex_;
  std::mt19937_64 random_;
  Identity identity_;
  std::map<std::string, std::shared_ptr<Mailbox>> shortcuts_;
  std::map<std::string, std::weak_ptr<Mailbox>> links_;
};

}  // namespace shoal
