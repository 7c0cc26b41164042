#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// Fails if the store is searchable, has no live version, and has or may have records all the same. They
/// belong to no version, so making one live would delete them for good. A write may be on one replica alone,
/// so every node that can hold one must answer.
///
/// If the store's writes are paused in `catalog`, a pass holds for as long as the pause does.
Task<Result<>> check_no_unversioned_writes(Actor& actor, const NodeContext& node, CatalogPointer catalog,
                                           std::string_view name);

}  // namespace shoal
