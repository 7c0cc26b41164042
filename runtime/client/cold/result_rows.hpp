#pragma once

#include <shoal/sql.hpp>

#include "storage/tables/column.hpp"

namespace shoal {

// The engine's results, in the forms of the public header.

std::vector<SqlColumn> public_columns(const std::vector<std::string>& names,
                                      const std::vector<SqlType>& types);

/// False if `visit` has asked to stop.
bool visit_rows(const RowBatch& batch, const std::function<bool(const SqlRow&)>& visit);

}  // namespace shoal
