#include "storage/base/in_parallel.hpp"

#include <atomic>
#include <mutex>

#include "storage/base/worker_pool.hpp"

namespace shoal {
namespace {

/// Lets threads join in a call until its caller closes it.
class Helpers {
 public:
  bool enter() {
    const std::lock_guard lock(mutex_);
    if (is_closed_) return false;
    ++working_;
    return true;
  }

  void leave() {
    const std::lock_guard lock(mutex_);
    if (--working_ == 0) have_left_.notify_one();
  }

  void close() {
    std::unique_lock lock(mutex_);
    is_closed_ = true;
    have_left_.wait(lock, [this] { return working_ == 0; });
  }

 private:
  std::mutex mutex_;
  std::condition_variable have_left_;
  unsigned working_ = 0;
  bool is_closed_ = false;
};

}  // namespace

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
    const auto helpers = std::make_shared<Helpers>();
    const auto close = [](Helpers* open) { open->close(); };
    // The helpers use this frame, so they must have left even if a job throws.
    const std::unique_ptr<Helpers, decltype(close)> closer(helpers.get(), close);
    for (unsigned worker = 1; worker < threads && worker < count; ++worker) {
      others.run([helpers, &work, worker] {
        if (!helpers->enter()) return;
        work(worker);
        helpers->leave();
      });
    }
    work(0);
  }
  return outcome;
}

}  // namespace shoal
