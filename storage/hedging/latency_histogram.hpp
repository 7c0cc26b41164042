#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <vector>

namespace shoal {

/// Counts times from a microsecond to a minute, in eight buckets for each doubling.
class LatencyHistogram {
 public:
  using Nanoseconds = std::chrono::nanoseconds;
  static constexpr std::size_t buckets = 8 * 26;

  /// A time outside the range counts in the bucket at that end.
  static std::size_t bucket_of(Nanoseconds time);
  /// The least time in a bucket, and so the bound of the one before.
  static Nanoseconds start_of(std::size_t bucket);

  void add(Nanoseconds time, std::uint64_t count = 1);
  /// Makes what has been added so far weigh half as much.
  void halve();

  std::uint64_t count() const { return count_; }
  std::uint64_t count_in(std::size_t bucket) const { return counts_[bucket]; }

  /// The time that this share of the samples exceed: 0.05 gives the 95th percentile. 0 if there are none.
  Nanoseconds exceeded_by(double share) const;
  /// Milliseconds at evenly spaced ranks, in rising order: one for each sample, or `count_max` of them.
  std::vector<double> spread(std::size_t count_max) const;

 private:
  std::array<std::uint64_t, buckets> counts_{};
  std::uint64_t count_ = 0;
  /// No bucket from this one on has a sample.
  std::size_t end_ = 0;
};

}  // namespace shoal
