#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// For the nodes that `trial` counts as lost and `catalog` does not: fails unless they have been
/// given up, or the nodes that answer have each of their partitions, with every form of every kept version
/// and every write of a quorum. To be listed is not enough, since a replica may still be refilling from the
/// very node that is lost.
Task<Result<>> check_survivors(Actor& actor, const NodeContext& node, CatalogPointer catalog,
                               CatalogPointer trial);

}  // namespace shoal
