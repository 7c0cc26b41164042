#pragma once

#include <memory>
#include <mutex>

namespace shoal {

/// An immutable snapshot that one actor replaces and any actor reads, which saves a message on every read.
template <class T>
class Published {
 public:
  /// Null until the first set().
  std::shared_ptr<const T> get() const {
    const std::lock_guard lock(mutex_);
    return value_;
  }

  void set(std::shared_ptr<const T> value) {
    const std::lock_guard lock(mutex_);
    value_.swap(value);
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const T> value_;
};

}  // namespace shoal
