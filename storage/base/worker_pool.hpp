#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "storage/base/priority.hpp"

namespace shoal {

/// Threads for blocking jobs, started as they are needed. Its users bound the queue: by their limits on
/// requests and transfers, or as Workers does. Destroying it runs the jobs that are left, and waits for them.
class WorkerPool {
 public:
  /// The threads take the name, which is a literal of at most 15 bytes.
  WorkerPool(const char* name, std::size_t threads_max, Priority priority)
      : name_(name), threads_max_(threads_max), priority_(priority) {}
  ~WorkerPool();

  void run(std::function<void()> job);

 private:
  void work();

  const char* name_;
  std::size_t threads_max_;
  Priority priority_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::function<void()>> jobs_;
  std::vector<std::thread> threads_;
  std::size_t idle_ = 0;
  bool stopping_ = false;
};

}  // namespace shoal
