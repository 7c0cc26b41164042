#include "storage/ring/ring.hpp"

#include <algorithm>
#include <set>

#include "storage/base/errors.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
#include "storage/base/units.hpp"

namespace shoal {
namespace {

constexpr std::uint32_t replicas_default = 3;

/// Each owner once, as met from `start` on.
std::vector<NodeId> walk(const Ring& ring, std::uint32_t start) {
  std::vector<NodeId> met;
  std::set<NodeId> seen;
  for (std::uint32_t step = 0; step < ring.partitions() && met.size() < ring.nodes.size(); ++step) {
    const NodeId owner = ring.owners[(start + step) % ring.partitions()];
    if (seen.insert(owner).second) met.push_back(owner);
  }
  return met;
}

}  // namespace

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
      return invalid(
          "zone {} has {} nodes, so it cannot hold {} replicas. `shoal cluster status` lists the zones.",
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
  const std::vector<NodeId> met = walk(*this, partition);
  std::vector<NodeId> list;
  std::map<std::string_view, std::uint32_t> taken;
  if (!replication.zones.empty()) {
    for (const NodeId node : met) {
      const auto share = replication.zones.find(nodes.at(node));
      if (share != replication.zones.end() && taken[share->first]++ < share->second) list.push_back(node);
    }
    return list;
  }
  // No zone gets a second copy before every zone has one.
  const std::size_t wanted =
      std::min<std::size_t>(replication.count ? replication.count : replicas_default, met.size());
  for (std::uint32_t round = 1; list.size() < wanted; ++round) {
    for (const NodeId node : met) {
      std::uint32_t& in_zone = taken[nodes.at(node)];
      if (list.size() == wanted || in_zone >= round || std::ranges::count(list, node) > 0) continue;
      ++in_zone;
      list.push_back(node);
    }
  }
  return list;
}

Placement Ring::placement(const Replication& replication) const {
  Placement lists(partitions());
  for (std::uint32_t partition = 0; partition < partitions(); ++partition) {
    lists[partition] = preference_list(partition, replication);
  }
  return lists;
}

std::uint32_t Ring::distance(const std::string& from_zone, NodeId to) const {
  const auto node = nodes.find(to);
  if (from_zone.empty() || node == nodes.end() || node->second == from_zone) return 0;
  const auto order = proximity.find(from_zone);
  if (order == proximity.end()) return 1;
  return 1 + (std::ranges::find(order->second, node->second) - order->second.begin());
}

}  // namespace shoal
