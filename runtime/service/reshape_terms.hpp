#pragma once

#include <shoal/cluster.capnp.h>

#include "runtime/service/operation_context.hpp"

namespace shoal {

// The change to the catalog that a request for other members, or another ring, comes to.

/// Asks the node whether it is alive. One that is not is not waited for.
void write_removal(wire::Reshape::Builder out, OperationContext& context, const ClusterState& state,
                   NodeId node, bool force);

/// It may name nodes that have not joined.
Result<> write_topology(wire::Reshape::Builder out, wire::Topology::Reader topology, const Ring& ring);

}  // namespace shoal
