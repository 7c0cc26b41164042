#pragma once

#include <optional>
#include <shoal/message.hpp>

#include "actors/cluster/vote.hpp"

namespace shoal {

/// The change that a node owes the cluster, if any: to create the catalog, to have its disk admitted, to grow
/// a cluster of one node to the `configured` ring, or to take the next step in a change of voters.
std::optional<Message<wire::Change>> next_duty(const Vote& vote, const Ring& configured,
                                               std::uint64_t change_id);

}  // namespace shoal
