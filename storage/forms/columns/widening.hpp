#pragma once

#include "storage/forms/columns/cold_table.hpp"
#include "storage/forms/columns/column.hpp"

namespace shoal {

// An append may give a decimal column a greater scale, or make it a double. The segments that the table has
// stay as they are, and their values are converted as they are read.

bool widens_to(SqlType from, SqlType to);

/// What a wider type must hold of a decimal column's rows.
struct DecimalExtent {
  unsigned whole_digits = 0;
  /// Whether a double is sure to keep the digits of every value.
  bool fits_real = true;
};

/// One for each column, from the table's statistics. Only a decimal's means anything.
std::vector<DecimalExtent> decimal_extents(const ColdTable& table);

/// `column` has `type` already, or one that widens to it.
Result<Column> widen_decimals(Column column, SqlType type);

}  // namespace shoal
