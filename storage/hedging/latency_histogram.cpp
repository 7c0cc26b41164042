#include "storage/hedging/latency_histogram.hpp"

#include <algorithm>
#include <bit>

namespace shoal {
namespace {

/// The first bucket starts at 2^10 nanoseconds.
constexpr int first_exponent = 10;
constexpr int step_bits = 3;

}  // namespace

std::size_t LatencyHistogram::bucket_of(Nanoseconds time) {
  const std::uint64_t ticks = std::clamp(time, start_of(0), start_of(buckets - 1)).count();
  const int exponent = std::bit_width(ticks) - 1;
  return (exponent - first_exponent) * 8 + (ticks >> (exponent - step_bits)) % 8;
}

LatencyHistogram::Nanoseconds LatencyHistogram::start_of(std::size_t bucket) {
  return Nanoseconds((8 + bucket % 8) << (bucket / 8 + first_exponent - step_bits));
}

void LatencyHistogram::add(Nanoseconds time, std::uint64_t count) {
  const std::size_t bucket = bucket_of(time);
  counts_[bucket] += count;
  count_ += count;
  end_ = std::max(end_, bucket + 1);
}

void LatencyHistogram::halve() {
  count_ = 0;
  for (std::uint64_t& count : counts_) count_ += count /= 2;
  while (end_ > 0 && counts_[end_ - 1] == 0) --end_;
}

LatencyHistogram::Nanoseconds LatencyHistogram::exceeded_by(double share) const {
  double left = std::clamp(share, 0.0, 1.0) * static_cast<double>(count_);
  for (std::size_t bucket = end_; bucket-- > 0;) {
    const auto count = static_cast<double>(counts_[bucket]);
    if (count > 0 && left <= count) {
      const Nanoseconds end = start_of(bucket + 1);
      return end - std::chrono::duration_cast<Nanoseconds>((end - start_of(bucket)) * (left / count));
    }
    left -= count;
  }
  return {};
}

std::vector<double> LatencyHistogram::spread(std::size_t count_max) const {
  std::vector<double> times(std::min<std::uint64_t>(count_, count_max));
  for (std::size_t rank = 0; rank < times.size(); ++rank) {
    const double share = 1 - (static_cast<double>(rank) + 0.5) / static_cast<double>(times.size());
    times[rank] = std::chrono::duration<double, std::milli>(exceeded_by(share)).count();
  }
  return times;
}

}  // namespace shoal
