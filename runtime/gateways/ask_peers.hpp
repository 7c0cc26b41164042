#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// Asks every node, with this one's rights, so check the caller's first. One that is down is not waited for.
Task<std::map<NodeId, Result<AnyMessage>>> ask_peers(Actor& actor, const NodeContext& node,
                                                     const Request& request, Duration patience);

}  // namespace shoal
