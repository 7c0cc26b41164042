#include "storage/base/shared_work.hpp"

namespace shoal {

void SharedWork::join(unsigned worker) {
  std::unique_lock lock(mutex_);
  const Work* const work = work_;
  if (work == nullptr) return;
  ++running_;
  lock.unlock();
  std::exception_ptr thrown;
  try {
    (*work)(worker);
  } catch (...) {
    thrown = std::current_exception();
  }
  lock.lock();
  if (thrown) thrown_ = thrown;
  if (--running_ == 0) ended_.notify_one();
}

void SharedWork::close() {
  std::unique_lock lock(mutex_);
  work_ = nullptr;
  ended_.wait(lock, [this] { return running_ == 0; });
  if (thrown_) std::rethrow_exception(thrown_);
}

}  // namespace shoal
