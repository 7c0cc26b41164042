#include "storage/ring/ring.hpp"

#include <algorithm>
#include <set>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
#include "storage/ring/planner.hpp"
#include "storage/ring/preference_lists.hpp"

namespace shoal {

Result<Replication> Replication::parse(std::string_view text) {
  const Error unclear = invalid(
      "{} is not a number of replicas. Give 1 to {}, a number for each zone as in east=2,west=1, or default.",
      quote(text), replicas_max);
  Replication replication;
  if (text == "default") return replication;
  for (const std::string& piece : split(text, ',')) {
    const std::size_t equals = piece.find('=');
    const auto count = parse_count(equals == std::string::npos ? piece : piece.substr(equals + 1));
    if (!count || *count == 0 || *count > replicas_max) return unclear;
    if (equals == std::string::npos) {
      if (piece != text) return unclear;
      replication.count = *count;
    } else if (!replication.zones.emplace(piece.substr(0, equals), *count).second) {
      return unclear;
    }
  }
  return replication;
}

std::string Replication::text() const {
  if (zones.empty()) return count == 0 ? "default" : std::to_string(count);
  std::vector<std::string> shares;
  shares.reserve(zones.size());
  for (const auto& [zone, share] : zones) shares.push_back(fmt::format("{}={}", zone, share));
  return join(shares, ",");
}

void Ring::deal(std::uint32_t partitions) {
  std::map<std::string, std::uint32_t> counted;
  std::set<std::pair<std::uint32_t, NodeId>> by_rank_in_zone;
  for (const auto& [node, zone] : nodes) by_rank_in_zone.emplace(counted[zone]++, node);
  owners.clear();
  while (owners.size() < partitions && !nodes.empty()) {
    for (const auto& [rank, node] : by_rank_in_zone) owners.push_back(node);
  }
  owners.resize(partitions);
}

Ring Ring::without_idle_nodes() const {
  Ring ring{.owners = owners, .proximity = proximity};
  for (const NodeId owner : owners) ring.nodes.try_emplace(owner, nodes.at(owner));
  return ring;
}

Result<> Ring::check() const {
  if (owners.empty() || owners.size() > partitions_max) {
    return invalid("a ring has 1 to {} partitions, not {}", partitions_max, owners.size());
  }
  if (nodes.size() > owners.size()) {
    return invalid("{} nodes need at least as many partitions, not {}", nodes.size(), owners.size());
  }
  for (const NodeId owner : owners) {
    if (!nodes.contains(owner))
      return invalid("a partition belongs to node {}, which is not in the ring", owner);
  }
  return {};
}

Result<> Ring::check(const Replication& replication) const {
  std::uint64_t total = replication.count;
  for (const auto& share : replication.zones) {
    const auto members = std::ranges::count(nodes, share.first, [](const auto& node) { return node.second; });
    if (share.second == 0 || share.second > members) {
      return invalid("zone {} has {} nodes, so it cannot hold {} replicas. `ShowCluster` lists the zones.",
                     quote(share.first), members, share.second);
    }
    total += share.second;
  }
  if (total > replicas_max) return invalid("{} replicas is past the limit of {}", total, replicas_max);
  if (total > nodes.size()) {
    return invalid("{} replicas need {} nodes, and the cluster has {}. Ask for fewer, or leave the default.",
                   total, total, nodes.size());
  }
  return {};
}

std::vector<NodeId> Ring::preference_list(std::uint32_t partition, const Replication& replication) const {
  std::vector<NodeId> list;
  PreferenceLists(*this, replication).make(partition, list);
  return list;
}

Placement Ring::placement(const Replication& replication) const {
  return StoreShape{replication, partitions()}.place(*this);
}

std::uint32_t Ring::distance(const std::string& from_zone, NodeId to) const {
  const auto node = nodes.find(to);
  if (from_zone.empty() || node == nodes.end() || node->second == from_zone) return 0;
  const auto order = proximity.find(from_zone);
  if (order == proximity.end()) return 1;
  return 1 + (std::ranges::find(order->second, node->second) - order->second.begin());
}

}  // namespace shoal
