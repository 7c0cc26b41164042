#pragma once

#include "actors/routing/cluster_view.hpp"

namespace shoal {

/// Sends a call to the node that must have it, or else to one node after another until one carries it out.
/// That node sees `epoch` at least. `patience` is for a node to show that it is up.
Reply<wire::Call> route_call(Actor& actor, ClusterView& view, Message<wire::RouteCall> request,
                             std::uint64_t epoch, Duration patience, Time deadline);

}  // namespace shoal
