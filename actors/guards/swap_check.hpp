#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// Refuses a swap or a rollback that would take a store dark: one to a version of which the nodes that answer
/// are replicas of some partition, and none has it in any form.
/// `catalog` must have the store and the version.
Task<Result<>> check_swap(Actor& actor, const NodeContext& node, CatalogPointer catalog, std::string name,
                          std::uint64_t version);

}  // namespace shoal
