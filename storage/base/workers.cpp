#include "storage/base/workers.hpp"

#include <sched.h>

#include <algorithm>
#include <exception>
#include <utility>

#include <shoal/errors.hpp>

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

Workers::Workers(unsigned count) : count_(count), pool_("shoal-build", count, Priority::background) {
  idle_.reserve(count);
  for (unsigned worker = count; worker > 0; --worker) idle_.push_back(worker - 1);
}

Workers::~Workers() {
  is_stopping_ = true;
}

Result<> Workers::submit(Job job) {
  std::unique_lock lock(mutex_);
  job_ended_.wait(lock, [&] { return !idle_.empty(); });
  SHOAL_TRY(outcome_);
  const unsigned worker = idle_.back();
  idle_.pop_back();
  pool_.run([this, job = std::move(job), worker]() mutable { work(std::exchange(job, nullptr), worker); });
  return {};
}

Result<> Workers::finish() {
  std::unique_lock lock(mutex_);
  job_ended_.wait(lock, [&] { return idle_.size() == count_; });
  return outcome_;
}

/// What the job holds is freed before its worker counts as idle, since that bounds a build's memory.
void Workers::work(Job job, unsigned worker) {
  if (is_stopping_) return;
  Result<> outcome = run(std::exchange(job, nullptr), worker);
  const std::lock_guard lock(mutex_);
  if (outcome_) outcome_ = std::move(outcome);
  idle_.push_back(worker);
  job_ended_.notify_one();
}

}  // namespace shoal
