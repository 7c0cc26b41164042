#include "storage/base/workers.hpp"

#include <sched.h>

#include <algorithm>
#include <exception>

#include <shoal/errors.hpp>
#include "storage/base/priority.hpp"

namespace shoal {
namespace {

Result<> run(Workers::Job job, unsigned worker) {
  try {
    return job(worker);
  } catch (const std::exception& exception) {
    return make_error(ErrorCode::failed, "the build failed: {}", exception.what());
  }
}

}  // namespace

unsigned Workers::cores() {
  cpu_set_t allowed;
  if (::sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
  return std::max(1U, std::thread::hardware_concurrency());
}

Workers::~Workers() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  job_added_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

Result<> Workers::submit(Job job) {
  std::unique_lock lock(mutex_);
  job_ended_.wait(lock, [&] { return unfinished_ < count_; });
  SHOAL_TRY(outcome_);
  if (threads_.size() == unfinished_) threads_.emplace_back(&Workers::work, this, unfinished_);
  queue_.push_back(std::move(job));
  ++unfinished_;
  job_added_.notify_one();
  return {};
}

Result<> Workers::finish() {
  std::unique_lock lock(mutex_);
  job_ended_.wait(lock, [&] { return unfinished_ == 0; });
  return outcome_;
}

void Workers::work(unsigned worker) {
  set_thread_priority(Priority::background);
  std::unique_lock lock(mutex_);
  for (;;) {
    job_added_.wait(lock, [&] { return stopping_ || !queue_.empty(); });
    if (stopping_) return;
    Job job = std::move(queue_.front());
    queue_.pop_front();

    lock.unlock();
    avoid_reserved_core();
    Result<> outcome = run(std::move(job), worker);
    lock.lock();

    if (outcome_) outcome_ = std::move(outcome);
    --unfinished_;
    job_ended_.notify_one();
  }
}

}  // namespace shoal
