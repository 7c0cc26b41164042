#pragma once

#include <shoal/consensus.capnp.h>
#include <shoal/replication.capnp.h>
#include <shoal/transfer.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// Makes every change to this node's replicas, gathering those that arrive together into one sync, and
/// coordinates the writes that it is sent.
using Replica = Protocol<wire::Coordinate, wire::MergeStates, wire::FinishChores>;
std::unique_ptr<Replica> make_replica(const NodeContext& node);

/// Reads this node's replicas.
using StateReader = Protocol<wire::ReadStates, wire::ReadRange, wire::ReadLedger, wire::ReadBranches>;
std::unique_ptr<StateReader> make_state_reader(const NodeContext& node);

/// Owns a node's replicas on disk: opens each read-write store's, salvages those that are damaged, deletes
/// the rest, and keeps the node's checkpoint.
using ReplicaKeeper =
    Protocol<wire::FollowCatalog, wire::OpenReplica, wire::SalvageReplicas, wire::FinishChores>;
std::unique_ptr<ReplicaKeeper> make_replica_keeper(NodeContext& node);

/// Owns the hints for nodes that missed a write, and delivers them.
using SlopStore = Protocol<wire::KeepHints, wire::PushHints, wire::VerifyHints, wire::FollowCatalog>;
std::unique_ptr<SlopStore> make_slop_store(NodeContext& node);

/// Fetches what this node's replicas lack from the others, and reclaims tombstones.
using Repairer = Protocol<wire::Repair, wire::FollowCatalog>;
std::unique_ptr<Repairer> make_repairer(const NodeContext& node);

}  // namespace shoal
