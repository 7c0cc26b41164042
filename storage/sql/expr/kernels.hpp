#pragma once

#include <shoal/result.hpp>

#include "storage/sql/expr/expr.hpp"

namespace shoal {

// The loops over columns that expressions are made of. Each gives NULL where an operand is NULL.

struct KernelOperand {
  Column column;
  std::size_t step = 1;  ///< 0 for a constant, which is one value and not NULL.
};

Result<Column> calculate(ExprOp op, SqlType type, const KernelOperand& left, const KernelOperand& right,
                         std::size_t rows);

/// `not_distinct` is never NULL.
Column compare_columns(ExprOp op, const KernelOperand& left, const KernelOperand& right, std::size_t rows);

Column find_in_list(const Column& column, const Column& sorted);

Result<Column> match_like(const KernelOperand& texts, const KernelOperand& patterns, std::size_t rows);

bool can_cast(SqlType from, SqlType to);
Result<Column> cast_column(const Column& column, SqlType type);

Error out_of_range(SqlType type);
Error division_by_zero();

}  // namespace shoal
