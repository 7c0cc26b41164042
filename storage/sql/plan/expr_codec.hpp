#pragma once

#include <map>
#include <shoal/result.hpp>

#include "storage/sql/expr/expr.hpp"

namespace shoal {

// Filters, as they are sent to the nodes that hold a store's rows.

/// Whether decode_filters() would take it.
bool can_encode_filter(const Expr& filter);

/// No filters are no bytes.
std::string encode_filters(const Exprs& filters);

/// Any bytes are safe: it refuses all but conditions on these columns whose operands have the right types.
Result<Exprs> decode_filters(std::string_view bytes, const std::map<ColumnId, SqlType>& columns);

}  // namespace shoal
