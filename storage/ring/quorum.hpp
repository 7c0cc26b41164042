#pragma once

#include "storage/ring/ring.hpp"

namespace shoal {

/// How many replicas of a partition must answer, and in how many zones.
struct QuorumSize {
  /// 0 for a majority.
  std::uint32_t replicas = 0;
  std::uint32_t zones = 0;

  /// With what `other` sets in place of this one's.
  QuorumSize overridden_by(QuorumSize other) const;
  /// With a number in place of "a majority".
  QuorumSize among(std::size_t count) const;

  /// Whether the replicas in `list` whose bits are set in `members` are enough.
  bool is_met(const Ring& ring, const std::vector<NodeId>& list, std::uint32_t members) const;

  /// Fails if all the replicas together would not be enough. `name` is "reads" or "writes".
  Result<> check(std::string_view name, const Ring& ring, const std::vector<NodeId>& list) const;
};

std::uint32_t count_zones(const Ring& ring, const std::vector<NodeId>& list, std::uint32_t members);

}  // namespace shoal
