#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

// Finding, healing and reporting damage to a node's written data. Any of its actors may call these.

/// Awaited after each piece of work, with the bytes that it read.
using Pace = std::function<Task<>(std::uint64_t bytes)>;

/// Reads every file of written data against its checksums, and every replica against its ledger. What is
/// damaged has been salvaged by the time that this returns, and is left with gaps. Gives the first failure,
/// having done all that it could.
Task<Result<>> scrub_replicas(Actor& actor, const NodeContext& node, const Pace& pace);

/// Fills the gaps in the node's replicas from the other replicas, as far as they allow. The node also does
/// this by itself.
Task<Result<>> heal_replicas(Actor& actor, const NodeContext& node);

/// Keys of a store that the node should hold, and cannot answer for.
struct ReplicaGap {
  std::string store;
  /// For a searchable store, the version that the writes were made to. Otherwise 0.
  std::uint64_t version = 0;
  std::vector<std::uint32_t> partitions;
  /// Of all the store's keys, from 0 to 1.
  double share = 0;
  /// Whether every other replica has been asked, and none had them whole. Otherwise they are yet to be
  /// fetched.
  bool is_lost = false;
  /// Why the replica cannot be opened, if it cannot.
  std::string failure;
};

/// Never blocks.
std::vector<ReplicaGap> list_gaps(const NodeContext& node);

/// Has the node answer for a store's damaged ranges with whatever it has of them.
Task<Result<>> accept_replica_loss(Actor& actor, const NodeContext& node, std::string store);

}  // namespace shoal
