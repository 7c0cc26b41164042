#pragma once

#include <atomic>
#include <mutex>

namespace shoal {

/// Makes a batch of changes seem to happen at once, though they are made key by key under small locks.
///
/// The writer holds it for the batch. A reader passes it after reading: if it saw part of a batch, it waits
/// there for the rest, so nothing that it reads next is older. While no batch is being made, passing it
/// writes no memory.
class BatchLatch {
 public:
  void lock() {
    mutex_.lock();
    is_held_ = true;
  }

  void unlock() {
    is_held_ = false;
    mutex_.unlock();
  }

  /// Hold no lock that the writer needs.
  void pass() {
    if (is_held_) const std::lock_guard wait(mutex_);
  }

 private:
  std::mutex mutex_;
  std::atomic<bool> is_held_ = false;
};

}  // namespace shoal
