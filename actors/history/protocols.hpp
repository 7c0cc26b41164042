#pragma once

#include <shoal/consensus.capnp.h>
#include <shoal/history.capnp.h>
#include <shoal/transfer.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor_group.hpp"

namespace shoal {

/// Takes the steps of history_rules.hpp that fall to its node: it moves retired versions to their devices,
/// recalls them, lets them expire, and deletes the copies that are discarded.
using HistoryKeeper = Protocol<wire::FollowCatalog, wire::FinishChores, wire::ReadClock, wire::PollHistory,
                               wire::RecallVersion>;
std::unique_ptr<HistoryKeeper> make_history_keeper(NodeContext& node);

/// Owns the node's cache of partitions from versions in history, and its requests to devices for them.
using Borrower = Protocol<wire::BorrowPartition, wire::ReadBorrowed, wire::ReadStoredManifest,
                          wire::ReportDamage, wire::FinishChores>;
std::unique_ptr<Borrower> make_borrower(const NodeContext& node);

}  // namespace shoal
