#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "storage/base/priority.hpp"

namespace shoal {

/// Threads for blocking jobs, started as they are needed. Each job is awaited by a coroutine, so the limits
/// on requests and transfers bound the queue. Destroying this runs the jobs that are left.
class WorkerPool {
 public:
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
