#pragma once

#include "storage/forms/columns/widening.hpp"
#include "storage/tables/cell_values.hpp"

namespace shoal {

/// What the user has said about the input's columns.
struct TypingOptions {
  /// From a schema, or of the table that is added to. If empty, the types are inferred.
  std::vector<TableColumn> declared;
  DateOrder date_order = DateOrder::unknown;
  char decimal_mark = 0;  ///< '.', ',' or 0 to detect it.
  /// `declared` is a table's, and so may have been inferred from cells that were unlike these.
  bool is_appending = false;
  /// For each of the table's columns, if they may be widened.
  std::vector<DecimalExtent> extents;
};

}  // namespace shoal
