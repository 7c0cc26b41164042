#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

// Checks of whether a store has writes. Each passes for a store that takes none.

/// The changes that drop a store's writes for good.
enum class WriteLoss : std::uint8_t {
  first_version,  ///< It goes live in a searchable store.
  end_of_hybrid,
};

/// Fails if there are or may be some. A write may be on one replica alone, so every node that can hold one
/// must answer.
///
/// If the store's writes are paused in `catalog`, a pass holds for as long as the pause does.
Task<Result<>> check_no_writes_to_lose(Actor& actor, const NodeContext& node, CatalogPointer catalog,
                                       std::string_view name, WriteLoss loss);

/// For a push that does not say whether it includes the store's writes. It fails if a node that answers has
/// some. Such a push keeps all writes, so nothing is lost if this misses one.
Task<Result<>> check_needs_no_as_of(Actor& actor, const NodeContext& node, CatalogPointer catalog,
                                    std::string_view name);

/// As check_size(), for a first version that would absorb a store's written records.
Task<Result<>> check_size_against_writes(Actor& actor, const NodeContext& node, wire::PushTerms::Reader terms,
                                         std::uint64_t records);

/// The first two, as far as they apply to a push with these terms, and that its as-of time has passed.
Task<Result<>> check_push_against_writes(Actor& actor, const NodeContext& node,
                                         wire::PushTerms::Reader terms);

}  // namespace shoal
