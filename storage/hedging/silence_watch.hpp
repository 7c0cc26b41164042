#pragma once

#include <algorithm>
#include <chrono>
#include <optional>

namespace shoal {

/// Tells a node that is silent from one that is slow.
///
/// A node that has said nothing for a while is sent a check, which skips its queues. It is silent if that too
/// goes unanswered. Any answer, to any request, shows that it is not.
class SilenceWatch {
 public:
  using Time = std::chrono::steady_clock::time_point;
  using Duration = std::chrono::steady_clock::duration;

  static constexpr Duration quiet_max = std::chrono::milliseconds(10);
  static constexpr Duration check_wait_min = std::chrono::milliseconds(50);

  void heard(Time now) {
    heard_ = now;
    checked_.reset();
  }
  bool was_heard_since(Time time) const { return heard_ > time; }

  /// When a request that was sent at that time has waited long enough for a check.
  Time check_time(Time sent) const { return std::max(sent, heard_) + quiet_max; }
  void begin_check(Time now) { checked_ = checked_.value_or(now); }
  void check_answered(Duration round_trip) {
    round_trip_min_ = std::min(round_trip_min_.value_or(round_trip), round_trip);
  }
  void check_failed() { checked_.reset(); }

  /// Whether it owes the answer to a check.
  bool is_suspect() const { return checked_.has_value(); }
  /// For a suspect. A node that is far away is given longer.
  Time silent_time() const {
    return *checked_ + std::max(check_wait_min, 4 * round_trip_min_.value_or(Duration()));
  }

 private:
  Time heard_;
  std::optional<Time> checked_;
  std::optional<Duration> round_trip_min_;
};

}  // namespace shoal
