#include <algorithm>

#include "storage/sql/expr/kernels.hpp"
#include "storage/sql/expr/row_keys.hpp"

namespace shoal {
namespace {

template <class T, class Test>
void compare_each(const KernelOperand& left, const KernelOperand& right, Column& result, Test test) {
  const T* one = left.column.values<T>();
  const T* other = right.column.values<T>();
  const std::size_t left_step = left.step;
  const std::size_t right_step = right.step;
  for (std::int64_t& truth : std::span(result.values<std::int64_t>(), result.size)) {
    truth = test(*one, *other);
    one += left_step;
    other += right_step;
  }
}

}  // namespace

Column compare_columns(ExprOp op, const KernelOperand& left, const KernelOperand& right, std::size_t rows) {
  Column result = Column::allocate(boolean_type, rows);
  const bool is_negated = op == ExprOp::not_equal || op == ExprOp::less_equal || op == ExprOp::greater_equal;
  with_layout(left.column.type, [&]<class T>(T) {
    const auto before = [is_negated](T one, T other) { return is_before(one, other) != is_negated; };
    if (op == ExprOp::less || op == ExprOp::greater_equal)
      return compare_each<T>(left, right, result, before);
    if (op == ExprOp::greater || op == ExprOp::less_equal)
      return compare_each<T>(right, left, result, before);
    compare_each<T>(left, right, result,
                    [is_negated](T one, T other) { return same_slot(one, other) != is_negated; });
  });
  if (op != ExprOp::not_distinct) {
    result.take_nulls_of(left.column);
    result.take_nulls_of(right.column);
  } else if (left.column.null_flags || right.column.null_flags) {
    for (std::size_t row = 0; row < rows; ++row) {
      if (left.column.is_null(row) != right.column.is_null(row)) result.values<std::int64_t>()[row] = 0;
    }
  }
  return result;
}

Column find_in_list(const Column& column, const Column& sorted) {
  Column result = Column::allocate(boolean_type, column.size);
  with_layout(column.type, [&]<class T>(T) {
    const std::span list(sorted.values<T>(), sorted.size);
    auto* truths = result.values<std::int64_t>();
    for (const T value : std::span(column.values<T>(), column.size)) {
      bool is_found = false;
      if (list.size() > 12) {
        is_found = std::binary_search(list.begin(), list.end(), value,
                                      [](T one, T other) { return is_before(one, other); });
      } else {
        for (const T listed : list) is_found |= same_slot(listed, value);
      }
      *truths++ = is_found;
    }
  });
  result.take_nulls_of(column);
  return result;
}

}  // namespace shoal
