#pragma once

// The Arrow types of the records that were loaded into a store are a document of the catalog, which a node of
// an earlier release passes on. It is named for the generation of the writes, so it follows them through a
// rollback, and is gone when they are.

#include "actors/catalog/catalog.hpp"

namespace shoal {

/// A document that says so hides the columns of the version that was pushed.
inline constexpr std::string_view no_loaded_columns = "none";

std::string columns_document(std::string_view store, std::uint64_t generation);

/// Nothing for a document of another kind.
std::optional<std::string_view> store_of_columns_document(std::string_view document);

/// Anybody who may write to a store may put these, so each store has a limit that leaves room for the others,
/// and all together have one that leaves room for other documents. `after` is `before` with that document
/// changed.
Result<> check_column_rules(const Catalog& before, const Catalog& after, std::string_view document);

/// Removes those whose store or generation is gone.
void forget_unused_columns(Catalog& catalog);

}  // namespace shoal
