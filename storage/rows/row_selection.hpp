#pragma once

#include "storage/forms/columns/cold_table.hpp"
#include "storage/sql/expr/expr.hpp"

namespace shoal {

/// What a query wants of a store's records.
struct RowSelection {
  /// Some of StoreSurvey::columns(). Each one's id is its place here.
  std::vector<TableColumn> columns;
  Exprs filters;
  /// Those that are still needed after the filters.
  ColumnIds kept;
  /// Unless it is empty, a text that `search_column` has in every row that passes the filters. The column
  /// must be one that StoreSurvey::can_search().
  std::string search_text;
  ColumnId search_column = 0;
  /// Unless `top_rows` is 0, a reply needs only that many of its first rows in this order. Each key is a
  /// column.
  std::vector<SortKey> order;
  std::uint64_t top_rows = 0;
};

}  // namespace shoal
