#pragma once

#include "actors/cluster/node_context.hpp"
#include "actors/kit/actor.hpp"
#include "actors/replication/writable_store.hpp"
#include "storage/versioned/replica_data.hpp"

namespace shoal {

/// A node's replicas, or why they cannot be opened, by their stores' generations.
struct OpenReplicas {
  std::map<std::uint64_t, Result<std::shared_ptr<ReplicaData>>> by_generation;
};

/// This node's replica of a store. Its folder stays while anybody has this.
struct LocalReplica : WritableStore {
  std::shared_ptr<ReplicaData> data;

  /// Fails with `stale` if the route is behind the node's catalog, and with `busy` if the node has yet to
  /// catch up with the route, or to open the replica.
  static Result<LocalReplica> find(const NodeContext& node, wire::ReplicaRoute::Reader route);
  static Result<LocalReplica> find(const NodeContext& node, const WritableStore& store);

  /// The same, but it waits in place of `busy`.
  static Task<Result<LocalReplica>> await(Actor& actor, const NodeContext& node,
                                          wire::ReplicaRoute::Reader route, Time deadline);

  /// The partitions for which its answers count in no quorum.
  std::vector<std::uint32_t> unfilled(NodeId node) const;
};

/// Partitions, over all read-write stores, that the node has yet to open or to fill.
std::uint64_t count_unfilled(const NodeContext& node);

/// A little before `deadline`, so that the reason for a failure reaches the caller before its own time-out.
inline Time shortly_before(Time deadline, Time now) {
  return deadline == never ? never : deadline - (deadline - now) / 10;
}

}  // namespace shoal
