#pragma once

#include <shoal/consensus.capnp.h>
#include <shoal/rebalance.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// Plans rebalances, and reports on this node's part in them. On one node it also takes the catalog's
/// rebalance from each checkpoint to the next. It keeps nothing that another node would need to carry on.
using RebalanceCoordinator =
    Protocol<wire::PlanRebalance, wire::ShowRebalance, wire::ReportMoves, wire::FollowCatalog>;
std::unique_ptr<RebalanceCoordinator> make_rebalance_coordinator(const NodeContext& node);

/// Takes in the writable partitions that a batch gives this node, and hands over and erases those that are
/// no longer its own.
using ReplicaMover = Protocol<wire::TakeOver, wire::FollowCatalog>;
std::unique_ptr<ReplicaMover> make_replica_mover(NodeContext& node);

}  // namespace shoal
