#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

/// Refuses a change to the document of a table or a device that would cut a table off from its data. Any
/// other document passes. `after` is `before` with the document changed.
Result<> check_table_rules(const Catalog& before, const Catalog& after, std::string_view document);

/// Refuses to drop the hidden store in which a table keeps live rows.
Result<> check_holds_no_table(const Catalog& catalog, std::string_view store);

}  // namespace shoal
