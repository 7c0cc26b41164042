#pragma once

#include <cstdint>
#include <vector>

namespace shoal {

/// Keys by their place on the ring (KeyDigest::ring), both ends included. A node of the Merkle tree.
struct RingRange {
  std::uint32_t first = 0;
  std::uint32_t last = 0;

  static RingRange of_partition(std::uint32_t partition, std::uint32_t partitions);

  /// Nearly equal pieces, in order: `count` of them, or as many as it has places.
  std::vector<RingRange> split(std::uint64_t count) const;

  bool operator==(const RingRange&) const = default;
};

inline constexpr RingRange whole_ring{0, ~0U};

/// A set of places on the ring.
class RingSet {
 public:
  RingSet() = default;
  explicit RingSet(RingRange range) : ranges_{range} {}

  /// From the first and the last place of each range in turn. A range that runs backwards is empty.
  static RingSet from_ends(const std::vector<std::uint32_t>& ends);
  std::vector<std::uint32_t> ends() const;

  /// In order. No two touch.
  const std::vector<RingRange>& ranges() const { return ranges_; }
  bool empty() const { return ranges_.empty(); }
  bool contains(std::uint32_t place) const { return overlaps({place, place}); }
  bool overlaps(RingRange range) const;
  /// Of the ring, from 0 to 1.
  double share() const;

  RingSet within(RingRange range) const;
  RingSet within(const RingSet& other) const;

  void add(RingRange range);
  void add(const RingSet& other);
  void remove(RingRange range);

  /// Fills the narrowest spaces between ranges, until there are no more ranges than that.
  void coarsen(std::size_t ranges_max);

  bool operator==(const RingSet&) const = default;

 private:
  std::vector<RingRange> ranges_;
};

}  // namespace shoal
