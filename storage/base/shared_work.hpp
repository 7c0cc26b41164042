#pragma once

#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>

namespace shoal {

/// Work that other threads may join until its owner closes it. Keep it in a shared pointer, since it must
/// outlast the owner's call if a thread is late.
class SharedWork {
 public:
  using Work = std::function<void(unsigned worker)>;

  /// `work` must last until close().
  explicit SharedWork(const Work& work) : work_(&work) {}

  /// Calls the work on this thread, unless it is closed.
  void join(unsigned worker);
  /// Waits for the threads that have joined, and throws what any of them threw.
  void close();

 private:
  std::mutex mutex_;
  std::condition_variable ended_;
  const Work* work_;
  unsigned running_ = 0;
  std::exception_ptr thrown_;
};

}  // namespace shoal
