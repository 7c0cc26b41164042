#include "storage/sql/expr/lazy_page.hpp"

#include <numeric>
#include <shoal/errors.hpp>

#include "storage/sql/expr/evaluate.hpp"

namespace shoal {
namespace {

bool is_column(const Expr& expr, ColumnId id) {
  return expr.is(ExprOp::column) && expr.column == id;
}

/// What is left of `x OR column IS NULL`, for a column that has no NULL.
const ExprPointer& without_null_test(const ExprPointer& condition, ColumnId id) {
  const Exprs& args = condition->args;
  const bool has_test = condition->is(ExprOp::any_of) && args.size() == 2 && args[1]->is(ExprOp::is_null) &&
                        is_column(*args[1]->args[0], id);
  return has_test ? args[0] : condition;
}

/// The integers that comparisons of one column with constants allow.
struct AllowedRange {
  Int128 least = INT64_MIN;
  Int128 greatest = INT64_MAX;

  /// False, with nothing changed, unless the condition is such a comparison.
  bool narrow(const Expr& condition, ColumnId id) {
    if (!condition.is_comparison() || condition.is(ExprOp::not_equal)) return false;
    const bool is_reversed = condition.args[0]->is(ExprOp::constant);
    const Expr& column = *condition.args[is_reversed ? 1 : 0];
    const Expr& constant = *condition.args[is_reversed ? 0 : 1];
    if (!is_column(column, id) || !constant.is(ExprOp::constant) || constant.value().is_null) return false;
    const Int128 bound = std::clamp(constant.value().number, Int128{INT64_MIN} - 1, Int128{INT64_MAX} + 1);
    const bool is_equal = condition.is(ExprOp::equal);
    const bool is_upper = (condition.is(ExprOp::less) || condition.is(ExprOp::less_equal)) != is_reversed;
    const int gap = condition.is(ExprOp::less) || condition.is(ExprOp::greater) ? 1 : 0;
    if (is_equal || is_upper) greatest = std::min(greatest, bound - gap);
    if (is_equal || !is_upper) least = std::max(least, bound + gap);
    return true;
  }
};

Result<RowNumbers> rows_passing(const RowBatch& batch, const ExprPointer& condition) {
  RowNumbers rows(batch.rows);
  std::iota(rows.begin(), rows.end(), 0);
  SHOAL_TRY(filter_rows(batch, {condition}, rows));
  return rows;
}

}  // namespace

Result<const PageValues*> LazyPage::values_of(ColumnId id) {
  if (const auto found = opened_.find(id); found != opened_.end()) return &found->second;
  SHOAL_LET(values, open_(id));
  return &opened_.emplace(id, std::move(values)).first->second;
}

Result<Column> LazyPage::read(ColumnId id) {
  SHOAL_LET(values, values_of(id));
  SHOAL_LET(column, values->read(rows_));
  column.id = id;
  return std::move(column);
}

Result<RowBatch> LazyPage::read(const ColumnIds& ids) {
  RowBatch batch{size()};
  batch.columns.reserve(ids.size());
  for (const ColumnId id : ids) {
    SHOAL_LET(column, read(id));
    batch.columns.push_back(std::move(column));
  }
  return batch;
}

void LazyPage::set_rows(RowNumbers rows) {
  if (rows.size() != size()) rows_ = std::move(rows);
}

void LazyPage::keep(RowNumbers positions) {
  if (rows_) {
    for (std::uint32_t& position : positions) position = (*rows_)[position];
  }
  set_rows(std::move(positions));
}

Result<> LazyPage::filter(std::span<const ExprPointer> conditions) {
  while (!conditions.empty() && size() != 0) {
    SHOAL_LET(applied, filter_first(conditions));
    conditions = conditions.subspan(applied);
  }
  return {};
}

Result<std::size_t> LazyPage::filter_first(std::span<const ExprPointer> conditions) {
  ExprPointer condition = conditions.front();
  const ColumnIds ids = columns_of(*condition);
  if (ids.size() == 1) {
    const ColumnId id = *ids.begin();
    SHOAL_LET(values, values_of(id));
    if (!values->has_nulls()) condition = ExprPointer(without_null_test(condition, id));
    AllowedRange range;
    std::size_t count = 0;
    while (values->numbers() != nullptr && count < conditions.size() &&
           range.narrow(*without_null_test(conditions[count], id), id))
      ++count;
    if (count != 0) {
      set_rows(range.least > range.greatest
                   ? RowNumbers()
                   : values->numbers()->select_between(rows_, static_cast<std::int64_t>(range.least),
                                                       static_cast<std::int64_t>(range.greatest)));
      return count;
    }
    if (const Column* entries = values->dictionary(); entries != nullptr && entries->size < size()) {
      RowBatch batch{entries->size, {*entries}};
      batch.columns.front().id = id;
      // An entry may belong only to rows that have gone, so after an error the rows themselves decide.
      if (const auto passed = rows_passing(batch, condition)) {
        SHOAL_LET(rows, values->select_entries(rows_, *passed));
        set_rows(std::move(rows));
        return std::size_t{1};
      }
    }
  }
  SHOAL_LET(batch, read(ids));
  SHOAL_LET(positions, rows_passing(batch, condition));
  keep(std::move(positions));
  return std::size_t{1};
}

}  // namespace shoal
