#include "storage/writes/ring_set.hpp"

#include <algorithm>
#include <cassert>

namespace shoal {

RingRange RingRange::of_partition(std::uint32_t partition, std::uint32_t partitions) {
  const auto start = [&](std::uint64_t number) { return ((number << 32) + partitions - 1) / partitions; };
  return {static_cast<std::uint32_t>(start(partition)), static_cast<std::uint32_t>(start(partition + 1) - 1)};
}

std::vector<RingRange> RingRange::split(std::uint64_t count) const {
  const std::uint64_t width = std::uint64_t{last} - first + 1;
  count = std::clamp<std::uint64_t>(count, 1, width);
  std::vector<RingRange> pieces;
  pieces.reserve(count);
  for (std::uint64_t piece = 0; piece < count; ++piece) {
    pieces.push_back({static_cast<std::uint32_t>(first + width * piece / count),
                      static_cast<std::uint32_t>(first + width * (piece + 1) / count - 1)});
  }
  return pieces;
}

RingSet RingSet::from_ends(const std::vector<std::uint32_t>& ends) {
  std::vector<RingRange> ranges;
  for (std::size_t index = 0; index + 1 < ends.size(); index += 2) {
    if (ends[index] <= ends[index + 1]) ranges.push_back({ends[index], ends[index + 1]});
  }
  // In order, each is added at the end.
  std::ranges::sort(ranges, {}, &RingRange::first);
  RingSet set;
  for (const RingRange range : ranges) set.add(range);
  return set;
}

std::vector<std::uint32_t> RingSet::ends() const {
  std::vector<std::uint32_t> ends;
  for (const RingRange range : ranges_) ends.insert(ends.end(), {range.first, range.last});
  return ends;
}

bool RingSet::overlaps(RingRange range) const {
  const auto found = std::ranges::lower_bound(ranges_, range.first, {}, &RingRange::last);
  return found != ranges_.end() && found->first <= range.last;
}

double RingSet::share() const {
  double places = 0;
  for (const RingRange range : ranges_) places += static_cast<double>(range.last - range.first) + 1;
  return places / 0x1p32;
}

RingSet RingSet::within(RingRange range) const {
  RingSet shared;
  for (auto own = std::ranges::lower_bound(ranges_, range.first, {}, &RingRange::last);
       own != ranges_.end() && own->first <= range.last; ++own) {
    shared.ranges_.push_back({std::max(own->first, range.first), std::min(own->last, range.last)});
  }
  return shared;
}

RingSet RingSet::within(const RingSet& other) const {
  RingSet shared;
  for (const RingRange range : other.ranges_) shared.add(within(range));
  return shared;
}

void RingSet::add(RingRange range) {
  assert(range.first <= range.last);
  const auto first =
      std::ranges::partition_point(ranges_, [&](RingRange own) { return own.last + 1ULL < range.first; });
  auto end = first;
  for (; end != ranges_.end() && end->first <= range.last + 1ULL; ++end)
    range = {std::min(range.first, end->first), std::max(range.last, end->last)};
  ranges_.insert(ranges_.erase(first, end), range);
}

void RingSet::add(const RingSet& other) {
  for (const RingRange range : other.ranges_) add(range);
}

void RingSet::remove(RingRange range) {
  RingSet rest;
  if (range.first > whole_ring.first) rest.add(within({whole_ring.first, range.first - 1}));
  if (range.last < whole_ring.last) rest.add(within({range.last + 1, whole_ring.last}));
  *this = std::move(rest);
}

void RingSet::coarsen(std::size_t ranges_max) {
  assert(ranges_max > 0);
  for (std::uint64_t width = 1; ranges_.size() > ranges_max; width *= 2) {
    std::vector<RingRange> joined;
    for (const RingRange range : ranges_) {
      if (!joined.empty() && range.first - joined.back().last <= width) {
        joined.back().last = range.last;
      } else {
        joined.push_back(range);
      }
    }
    ranges_ = std::move(joined);
  }
}

}  // namespace shoal
