#pragma once

#include <algorithm>
#include <atomic>
#include <mutex>

#include "actors/kit/request.hpp"

namespace shoal {

/// Spaces out transfers so that together they keep to a rate. Safe across threads.
class Throttle {
 public:
  /// 0 is no limit.
  explicit Throttle(std::uint64_t bytes_per_second) : rate_(bytes_per_second) {}

  std::uint64_t rate() const { return rate_; }
  /// All that have been booked.
  std::uint64_t bytes() const { return bytes_; }

  /// A new rate forgives what was booked at the old one.
  void set_rate(std::uint64_t bytes_per_second) {
    const std::lock_guard lock(mutex_);
    if (rate_.exchange(bytes_per_second) != bytes_per_second) paid_until_ = Time::min();
  }

  /// Books the bytes, and gives the time until which their sender must wait.
  Time book(std::uint64_t bytes, Time now) {
    bytes_ += bytes;
    const std::uint64_t rate = rate_;
    if (rate == 0) return now;
    const std::chrono::duration<double> cost(static_cast<double>(bytes) / static_cast<double>(rate));
    const std::lock_guard lock(mutex_);
    // A little credit for idle time makes up for timers that fire late.
    paid_until_ = std::max(paid_until_, now - 20ms) + std::chrono::duration_cast<Duration>(cost);
    return paid_until_;
  }

 private:
  std::atomic<std::uint64_t> rate_;
  std::atomic<std::uint64_t> bytes_ = 0;
  std::mutex mutex_;
  Time paid_until_ = Time::min();
};

}  // namespace shoal
