#pragma once

#include <shoal/result.hpp>

#include "storage/sql/expr/expr.hpp"

namespace shoal {

/// The value for each of `rows`, or for every row if that is null. CASE, COALESCE, AND and OR evaluate an
/// operand only for the rows that reach it, so an earlier one can guard against an error in a later.
Result<Column> evaluate(const Expr& expr, const RowBatch& batch, const RowNumbers* rows = nullptr);

Result<std::vector<Column>> evaluate_all(const Exprs& exprs, const RowBatch& batch);

/// Leaves in `rows`, which rise, those for which every condition is true.
Result<> filter_rows(const RowBatch& batch, const Exprs& conditions, RowNumbers& rows);

/// The rows for which every condition is true, with only those of the columns that are `kept`.
Result<RowBatch> filter_batch(const RowBatch& batch, const Exprs& conditions, const ColumnIds& kept);

}  // namespace shoal
