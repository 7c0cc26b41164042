#include "storage/base/in_parallel.hpp"

#include <atomic>
#include <mutex>

#include "storage/base/worker_pool.hpp"

namespace shoal {

Result<> run_in_parallel(std::size_t count, unsigned threads,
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
  const auto work = [&](unsigned worker) {
    for (std::size_t index = next++; index < count; index = next++) {
      Result<> done = attempt(index, worker);
      if (done) continue;
      next = count;
      const std::lock_guard lock(mutex);
      if (index < first_failed) outcome = std::move(done);
      first_failed = std::min(first_failed, index);
    }
  };
  {
    // With the usual priority, its threads keep what they inherit from this one.
    WorkerPool others("shoal-parallel", threads, Priority::usual);
    for (unsigned worker = 1; worker < threads && worker < count; ++worker)
      others.run([&work, worker] { work(worker); });
    work(0);
  }
  return outcome;
}

}  // namespace shoal
