#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <memory>

#include "storage/base/worker_pool.hpp"

namespace shoal {

/// A thread on each of the process's cores, with which one read can use several. Safe across threads.
///
/// Each is bound to its core. Otherwise the kernel tends to wake it on the core of its waker, and to leave it
/// there for longer than a search takes.
class SpareCores {
 public:
  /// All of a process's nodes share one, for as long as any holds it. Its threads start when they are needed.
  static std::shared_ptr<SpareCores> of_process();

  SpareCores();

  /// Calls `work` on this thread, and on those of up to seven other cores that are quick enough to start
  /// before that call returns. So it must take its jobs from a shared list. Waits for those that started. A
  /// core that is reserved for gets is left out.
  void share(const std::function<void()>& work);

 private:
  struct Core {
    explicit Core(int own_number) : number(own_number) {}

    int number;
    /// Only its thread uses it.
    bool is_bound = false;
    /// Bounds the pool's queue to one job.
    std::atomic<bool> is_taken = false;
    WorkerPool thread{"shoal-search", 1, Priority::yielding};
  };

  std::deque<Core> cores_;
};

}  // namespace shoal
