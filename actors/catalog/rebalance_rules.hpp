#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

// How the catalog changes in a rebalance. `catalog` has its next epoch already, and its stores are placed as
// they were before the change.

Result<> reshape(Catalog& catalog, wire::Reshape::Reader terms);
/// Fails with `stale` if the rebalance has changed since the step was chosen.
Result<> take_step(Catalog& catalog, wire::RebalanceStep::Reader step);
/// Pauses, resumes or aborts.
Result<> steer_rebalance(Catalog& catalog, wire::Change::Reader change);
Result<> note_handed_over(Catalog& catalog, wire::Change::HandedOver::Reader note);

/// Has a rebalance give a store that takes writes another replication.
void want_replication(Catalog& catalog, Store& store, const Replication& replication);

/// The ring that a batch with these owners leads to. It still has the nodes that are leaving.
Ring next_ring(const Catalog& catalog, std::vector<NodeId> owners);
/// What the store's replication is to be.
const Replication& final_replication(const Store& store);

/// Whether the store's replicas and quorums fit the nodes that will hold data once any rebalance is done.
Result<> check_fit(const Catalog& catalog, const Store& store);
/// The same for every store, with an error that names it.
Result<> check_fit(const Catalog& catalog);

/// What a recovery adds to the epoch: past any that only the lost nodes, and their clients, have seen.
inline constexpr std::uint64_t recovery_epoch_leap = 1'000'000;

/// The catalog with which these nodes, and their disks, carry on when no majority of the voters is left. The
/// others are lost, and a rebalance is begun that removes them.
Catalog recover_catalog(Catalog newest, const std::map<NodeId, std::uint64_t>& survivors);

/// What a node that was removed is told.
Error was_removed(NodeId node);

}  // namespace shoal
