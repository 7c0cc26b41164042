#include "actors/shards/spare_cores.hpp"

#include <algorithm>
#include <condition_variable>
#include <mutex>

#include "storage/base/priority.hpp"
#include "storage/base/workers.hpp"

namespace shoal {
namespace {

/// It outlasts the call if a thread of the pool is late.
class SharedWork {
 public:
  explicit SharedWork(const std::function<void()>& work) : work_(&work) {}

  void join() {
    std::unique_lock lock(mutex_);
    const std::function<void()>* const work = work_;
    if (work == nullptr) return;
    ++running_;
    lock.unlock();
    std::exception_ptr thrown;
    try {
      (*work)();
    } catch (...) {
      thrown = std::current_exception();
    }
    lock.lock();
    if (thrown) thrown_ = thrown;
    if (--running_ == 0) ended_.notify_one();
  }

  void close() {
    std::unique_lock lock(mutex_);
    work_ = nullptr;
    ended_.wait(lock, [this] { return running_ == 0; });
    if (thrown_) std::rethrow_exception(thrown_);
  }

 private:
  std::mutex mutex_;
  std::condition_variable ended_;
  const std::function<void()>* work_;
  unsigned running_ = 0;
  std::exception_ptr thrown_;
};

}  // namespace

SpareCores::SpareCores(Environment& environment) : environment_(environment) {
  constexpr unsigned cores_max = 8;
  if (!environment.has_threads()) return;
  const unsigned usable = Workers::cores() - (is_core_reserved() ? 1 : 0);
  count_ = std::clamp(usable, 1U, cores_max) - 1;
}

void SpareCores::share(const std::function<void()>& work) const {
  const auto shared = std::make_shared<SharedWork>(work);
  for (unsigned core = 0; core < count_; ++core)
    environment_.run_blocking(Workload::yielding, [shared] { shared->join(); });
  shared->join();
  shared->close();
}

}  // namespace shoal
