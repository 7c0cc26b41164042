#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

/// Refuses an entry that is malformed, or a change that would cut a table off from its data. `after` is
/// `before` with the table's document changed.
///
/// A part goes from being written to live to retired, and never back. It is forgotten only once it is
/// retired, so its objects are always either in use or noted for deletion. All live parts have the same
/// columns and device, and an attached one is alone.
Result<> check_table_rules(const Catalog& before, const Catalog& after, std::string_view table);

/// Refuses to drop the hidden store in which a table keeps live rows.
Result<> check_holds_no_table(const Catalog& catalog, std::string_view store);

}  // namespace shoal
