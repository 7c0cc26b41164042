#pragma once

#include <optional>
#include <shoal/message.hpp>

#include "actors/catalog/node_context.hpp"
#include "actors/consensus/vote.hpp"

namespace shoal {

/// The change that a node owes the cluster, if any: to create the catalog, to join, to have its disk
/// admitted or its address recorded, or to take the next step in a change of voters.
///
/// `is_arriving` holds until a catalog has had the node at the address that it runs at. Such a node records
/// every new address in its configuration, so that a copy of a cluster forgets the original's at one stroke.
/// Later it records only its own, or two nodes whose files disagree would undo each other for ever.
std::optional<Message<wire::Change>> next_membership_change(const Vote& vote, const NodeContext& node,
                                                            std::uint64_t change_id, bool is_arriving);

}  // namespace shoal
