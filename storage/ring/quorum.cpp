#include "storage/ring/quorum.hpp"

#include <bit>
#include <set>

#include <shoal/errors.hpp>

namespace shoal {

QuorumSize QuorumSize::overridden_by(QuorumSize other) const {
  return {other.replicas != 0 ? other.replicas : replicas, other.zones != 0 ? other.zones : zones};
}

QuorumSize QuorumSize::among(std::size_t count) const {
  return {replicas != 0 ? replicas : static_cast<std::uint32_t>(count / 2 + 1), zones};
}

bool QuorumSize::is_met(const Ring& ring, const std::vector<NodeId>& list, std::uint32_t members) const {
  return static_cast<std::uint32_t>(std::popcount(members)) >= among(list.size()).replicas &&
         (zones <= 1 || count_zones(ring, list, members) >= zones);
}

Result<> QuorumSize::check(std::string_view name, const Ring& ring, const std::vector<NodeId>& list) const {
  if (replicas > list.size())
    return invalid("{} cannot wait for {} replicas: the store has {}", name, replicas, list.size());
  if (const std::uint32_t spanned = zones <= 1 ? 1 : count_zones(ring, list, ~0U); zones > spanned)
    return invalid("{} cannot wait for {} zones: the store's replicas are in {}", name, zones, spanned);
  return {};
}

std::uint32_t count_zones(const Ring& ring, const std::vector<NodeId>& list, std::uint32_t members) {
  std::set<std::string_view> zones;
  for (std::size_t index = 0; index < list.size(); ++index) {
    if ((members >> index & 1) != 0) zones.insert(ring.nodes.at(list[index]));
  }
  return zones.size();
}

}  // namespace shoal
