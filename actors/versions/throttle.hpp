#pragma once

#include <algorithm>
#include <mutex>

#include "actors/kit/letter.hpp"

namespace shoal {

/// Spaces out transfers so that together they keep to a rate. Safe across threads.
class Throttle {
 public:
  /// 0 is no limit.
  explicit Throttle(std::uint64_t bytes_per_second) : rate_(bytes_per_second) {}

  std::uint64_t rate() const { return rate_; }

  /// Books the bytes, and gives the time until which their sender must wait.
  Time book(std::uint64_t bytes, Time now) {
    if (rate_ == 0) return now;
    const std::chrono::duration<double> cost(static_cast<double>(bytes) / static_cast<double>(rate_));
    const std::lock_guard lock(mutex_);
    // A little credit for idle time makes up for timers that fire late.
    paid_until_ = std::max(paid_until_, now - 20ms) + std::chrono::duration_cast<Duration>(cost);
    return paid_until_;
  }

 private:
  const std::uint64_t rate_;
  std::mutex mutex_;
  Time paid_until_ = Time::min();
};

}  // namespace shoal
