#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

inline constexpr std::size_t voters_max = 5;

/// The catalog after a change, with the next epoch and a receipt. If the catalog already has the change's
/// receipt, or the change is a `settle`, it is the same catalog. `busy` means that another push has the
/// store.
Result<CatalogPointer> apply_change(const CatalogPointer& catalog, wire::Change::Reader change);

/// The nodes that should vote: the first five, with the zones taken in turn.
std::vector<NodeId> choose_voters(const Ring& ring);
/// The same, among the nodes that are not leaving.
std::vector<NodeId> choose_voters(const Catalog& catalog);

}  // namespace shoal
