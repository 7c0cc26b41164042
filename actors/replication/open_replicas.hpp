#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"
#include "actors/routing/writable_store.hpp"
#include "storage/writes/replica_data.hpp"

namespace shoal {

class RocksDatabase;

/// A node's replicas, or why they cannot be opened, by their stores' generations.
struct OpenReplicas {
  std::map<std::uint64_t, Result<std::shared_ptr<ReplicaData>>> by_generation;
  /// Null unless it is open.
  std::shared_ptr<RocksDatabase> shared;
};

/// This node's replica of a store. Its folder stays while anybody has this.
struct LocalReplica : WritableStore {
  std::shared_ptr<ReplicaData> data;

  /// Fails with `stale` if the route is behind the node's catalog, and with `busy` if the node has yet to
  /// catch up with the route, or to open the replica.
  static Result<LocalReplica> find(const NodeContext& node, wire::ReplicaRoute::Reader route);
  static Result<LocalReplica> find(const NodeContext& node, const WritableStore& store);

  /// The same, but it has the replica opened, and waits in place of `busy`.
  static Task<Result<LocalReplica>> await(Actor& actor, const NodeContext& node,
                                          wire::ReplicaRoute::Reader route, Time deadline);

  /// The partitions for which its answers count in no quorum.
  std::vector<std::uint32_t> unfilled(NodeId node) const;
  /// The keys that the node should hold, and cannot answer for.
  RingSet gaps(NodeId node) const;
  /// Whether every other replica has been asked for those in vain.
  bool is_beyond_healing(NodeId node) const { return data->is_beyond_healing() && unfilled(node).empty(); }

  /// The error for a key in a hole.
  Error in_hole() const;
};

/// If not, as in a process that may be one short command, a replica is opened when it is first awaited.
bool opens_all_replicas(const NodeContext& node);

/// Whether the node's replica is open, and has any.
bool has_gaps(const NodeContext& node, const WritableStore& store);

/// Partitions, over all read-write stores, that the node has yet to open or to fill. Those that are lost do
/// not count, since waiting will not fill them.
std::uint64_t count_unfilled(const NodeContext& node);

/// A little before `deadline`, so that the reason for a failure reaches the caller before its own time-out.
inline Time shortly_before(Time deadline, Time now) {
  return deadline == never ? never : deadline - (deadline - now) / 10;
}

}  // namespace shoal
