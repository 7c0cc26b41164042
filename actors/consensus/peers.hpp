#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/kit/environment.hpp"

namespace shoal {

/// The nodes that the configuration or the catalog names, but for those that were removed. `catalog` may be
/// null. A peer that the node already has at the same address keeps its mailbox.
std::shared_ptr<const Peers> list_peers(const NodeContext& node, const Catalog* catalog,
                                        Environment& environment);

}  // namespace shoal
