#pragma once

#include <cstdint>
#include <map>
#include <shoal/limits.hpp>
#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

using NodeId = std::uint32_t;

/// How many copies a store has. With neither field set: three, or one on each node of a smaller cluster.
struct Replication {
  std::uint32_t count = 0;                     ///< Spread over the zones as evenly as they allow.
  std::map<std::string, std::uint32_t> zones;  ///< Or an exact number in each zone.

  /// "3", "east=2,west=1" or "default".
  static Result<Replication> parse(std::string_view text);
  std::string text() const;

  bool operator==(const Replication&) const = default;
};

/// The preference list of each partition.
using Placement = std::vector<std::vector<NodeId>>;

/// Equal partitions, and the node that owns each.
struct Ring {
  /// The zone of each node.
  std::map<NodeId, std::string> nodes;
  std::vector<NodeId> owners;
  /// For a zone, the other zones from the nearest on. Those left out are the farthest.
  std::map<std::string, std::vector<std::string>> proximity;

  std::uint32_t partitions() const { return owners.size(); }

  /// Deals the partitions round the nodes, taking the zones in turn.
  void deal(std::uint32_t partitions);

  /// Without the nodes that own no partition, and so hold no data.
  Ring without_idle_nodes() const;

  /// Whether every partition has an owner that is a node.
  Result<> check() const;
  /// Whether there are nodes enough for that many copies.
  Result<> check(const Replication& replication) const;

  /// The nodes that hold a partition: its owner, then other nodes in the order met along the ring.
  std::vector<NodeId> preference_list(std::uint32_t partition, const Replication& replication) const;
  Placement placement(const Replication& replication) const;

  /// 0 within a zone, and more for each step in its proximity order. 0 from a zone that has no name.
  std::uint32_t distance(const std::string& from_zone, NodeId to) const;

  bool operator==(const Ring&) const = default;
};

}  // namespace shoal
