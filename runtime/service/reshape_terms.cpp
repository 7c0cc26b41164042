#include "runtime/service/reshape_terms.hpp"

#include <shoal/reads.capnp.h>

#include <shoal/errors.hpp>

#include "actors/catalog/catalog_codec.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/process/ask_nodes.hpp"

namespace shoal {
namespace {

constexpr Duration leaver_patience = 3s;

/// With no owners if the topology names none, and leaves them to the planner.
Result<Ring> ring_of_topology(wire::Topology::Reader topology, const Ring& ring) {
  if (topology.getNodes().size() > ring.partitions())
    return invalid("the cluster has {} partitions, so it can have at most as many nodes", ring.partitions());
  Ring future;
  for (const auto node : topology.getNodes()) {
    const NodeId id = node.getId();
    const bool keeps_zone = node.getZone().size() == 0 && ring.nodes.contains(id);
    if (!future.nodes.emplace(id, keeps_zone ? ring.nodes.at(id) : std::string(node.getZone())).second)
      return invalid("the topology lists node {} twice", id);
    for (const std::uint32_t partition : node.getPartitions()) {
      if (partition >= ring.partitions())
        return invalid("the topology gives node {} partition {}, and the cluster's are 0 to {}", id,
                       partition, ring.partitions() - 1);
      if (future.owners.empty()) future.owners = ring.owners;
      future.owners[partition] = id;
    }
  }
  for (std::size_t partition = 0; partition < future.owners.size(); ++partition) {
    if (future.nodes.contains(future.owners[partition])) continue;
    return invalid(
        "the topology leaves out node {}, and gives its partition {} to no other.\nList it under another "
        "node's \"partitions\", or list none and the planner chooses.",
        future.owners[partition], partition);
  }
  if (topology.getZones().size() == 0) future.proximity = ring.proximity;
  for (const auto zone : topology.getZones()) {
    std::vector<std::string>& others = future.proximity[zone.getName()];
    for (const auto other : zone.getProximity()) others.emplace_back(other);
  }
  return future;
}

}  // namespace

void write_removal(wire::Reshape::Builder out, OperationContext& context, const ClusterState& state,
                   NodeId node, bool force) {
  out.setLeaving({node});
  out.setForced(force);
  if (const auto address = state.addresses.find(node); address != state.addresses.end()) {
    const auto replies = ask_nodes(context.session().runtime(), state.cluster, {*address},
                                   Message<wire::Describe>(), leaver_patience);
    if (replies.at(node)) return;
    context.observer().on_notice(
        fmt::format("node {} does not answer, so its data comes from the other replicas", node));
  }
  out.setLost({node});
}

Result<> write_topology(wire::Reshape::Builder out, wire::Topology::Reader topology, const Ring& ring) {
  SHOAL_LET(future, ring_of_topology(topology, ring));
  std::vector<NodeId> leaving;
  for (const auto& [id, zone] : ring.nodes) {
    if (!future.nodes.contains(id)) leaving.push_back(id);
  }
  fill_list(out.initMembers(future.nodes.size()), future.nodes, [](auto member, const auto& entry) {
    member.setId(entry.first);
    member.setZone(entry.second);
  });
  out.setLeaving(as_list(leaving));
  out.setSetsZones(true);
  write_proximity(out.initZones(future.proximity.size()), future);
  out.setOwners(as_list(future.owners));
  return {};
}

}  // namespace shoal
