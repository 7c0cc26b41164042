#include "storage/base/in_parallel.hpp"

#include <atomic>
#include <mutex>
#include <system_error>

#include "storage/base/shared_work.hpp"
#include "storage/base/worker_pool.hpp"

namespace shoal {

Result<> run_in_parallel(std::size_t count, unsigned threads,
                         const std::function<Result<>(std::size_t index, unsigned worker)>& job) {
  // With the usual priority, its threads keep what they inherit from this one.
  WorkerPool others("shoal-parallel", threads, Priority::usual);
  return run_in_parallel(others, count, threads, job);
}

Result<> run_in_parallel(WorkerPool& others, std::size_t count, unsigned threads,
                         const std::function<Result<>(std::size_t index, unsigned worker)>& job) {
  std::atomic<std::size_t> next = 0;
  std::mutex mutex;
  std::size_t first_failed = count;
  Result<> outcome;
  const auto attempt = [&](std::size_t index, unsigned worker) -> Result<> {
    try {
      return job(index, worker);
    } catch (const std::bad_alloc&) {
      return Error{ErrorCode::failed, "the machine has run out of memory"};
    }
  };
  const SharedWork::Work work = [&](unsigned worker) {
    for (std::size_t index = next++; index < count; index = next++) {
      Result<> done = attempt(index, worker);
      if (done) continue;
      next = count;
      const std::lock_guard lock(mutex);
      if (index < first_failed) outcome = std::move(done);
      first_failed = std::min(first_failed, index);
    }
  };
  const auto shared = std::make_shared<SharedWork>(work);
  try {
    for (unsigned worker = 1; worker < threads && worker < count; ++worker)
      others.run([shared, worker] { shared->join(worker); });
  } catch (const std::system_error&) {
    // No more threads could be started, so those that there are do it all.
  }
  shared->join(0);
  shared->close();
  return outcome;
}

}  // namespace shoal
