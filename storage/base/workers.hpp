#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <shoal/result.hpp>
#include <vector>

#include "storage/base/worker_pool.hpp"

namespace shoal {

/// A build's threads. They are niced, so that a build does not slow the reads of a node on the same machine.
/// After a job fails, no further job starts. One thread gives out the jobs.
class Workers {
 public:
  /// A job is told which worker runs it, counted from 0.
  using Job = std::function<Result<>(unsigned worker)>;

  /// The cores that this process may use.
  static unsigned cores();

  explicit Workers(unsigned count);
  /// Waits for the jobs that are running.
  ~Workers();

  /// Queues a job, first waiting until a worker is free for it. Returns the first failure so far.
  Result<> submit(Job job);

  /// Waits for every job. Returns the first failure.
  Result<> finish();

 private:
  void work(Job job, unsigned worker);

  unsigned count_;
  std::mutex mutex_;
  std::condition_variable job_ended_;
  std::vector<unsigned> idle_;
  std::atomic<bool> is_stopping_ = false;
  Result<> outcome_;
  /// Last, so that its jobs end before the rest is destroyed.
  WorkerPool pool_;
};

}  // namespace shoal
