#include "storage/sql/expr/evaluate.hpp"

#include <algorithm>
#include <numeric>

#include <shoal/errors.hpp>
#include "storage/sql/expr/functions.hpp"
#include "storage/sql/expr/kernels.hpp"

namespace shoal {
namespace {

/// Evaluates expressions over some rows of a batch.
class Evaluation {
 public:
  Evaluation(const RowBatch& batch, const RowNumbers* rows)
      : batch_(batch), rows_(rows), size_(rows != nullptr ? rows->size() : batch.rows) {}

  Result<Column> of(const Expr& expr) const {
    if (ExpressionBudget::must_stop()) return ExpressionBudget::check().error();
    switch (expr.op) {
      case ExprOp::column:
        return rows_ != nullptr ? batch_.column(expr.column).gather(*rows_) : batch_.column(expr.column);
      case ExprOp::constant:
        return constant(expr);
      case ExprOp::all_of:
      case ExprOp::any_of:
        return logic(expr);
      case ExprOp::choice:
        return choice(expr);
      case ExprOp::coalesce:
        return coalesce(expr);
      case ExprOp::call:
        return call(expr);
      default:
        return expr.args.size() == 1 ? unary(expr) : binary(expr);
    }
  }

 private:
  RowNumbers every_position() const {
    RowNumbers positions(size_);
    std::iota(positions.begin(), positions.end(), 0);
    return positions;
  }

  /// `positions` count among this evaluation's rows.
  Result<Column> at(const RowNumbers& positions, const Expr& expr) const {
    if (positions.size() == size_) return of(expr);
    RowNumbers rows = positions;
    if (rows_ != nullptr) {
      for (std::uint32_t& row : rows) row = (*rows_)[row];
    }
    return Evaluation(batch_, &rows).of(expr);
  }

  /// The rows share one text here, but each gets its own when the batch is stored.
  Result<Column> constant(const Expr& expr) const {
    TextCharge charge;
    SHOAL_TRY(charge.raise_to(expr.value().text.size() * size_));
    Column column = Column::repeat(expr.type, expr.value(), size_);
    std::move(charge).attach_to(column.text_owner);
    return column;
  }

  Result<KernelOperand> operand(const Expr& expr) const {
    if (expr.is(ExprOp::constant) && !expr.values.is_null(0)) return KernelOperand{expr.values, 0};
    SHOAL_LET(column, of(expr));
    return KernelOperand{std::move(column), 1};
  }

  Result<Column> binary(const Expr& expr) const {
    SHOAL_LET(left, operand(*expr.args[0]));
    SHOAL_LET(right, operand(*expr.args[1]));
    if (expr.is(ExprOp::like)) return match_like(left, right, size_);
    if (expr.op >= ExprOp::equal) return compare_columns(expr.op, left, right, size_);
    return calculate(expr.op, expr.type, left, right, size_);
  }

  Result<Column> unary(const Expr& expr) const {
    SHOAL_LET(input, of(*expr.args[0]));
    if (expr.is(ExprOp::cast)) return cast_column(input, expr.type);
    if (expr.is(ExprOp::in_list)) return find_in_list(input, expr.values);
    Column result = Column::allocate(boolean_type, size_);
    auto* truths = result.values<std::int64_t>();
    for (std::size_t row = 0; row < size_; ++row)
      truths[row] = expr.is(ExprOp::is_null) ? input.is_null(row) : input.values<std::int64_t>()[row] == 0;
    if (expr.is(ExprOp::negation)) result.take_nulls_of(input);
    return result;
  }

  Result<Column> logic(const Expr& expr) const {
    const std::int64_t decisive = expr.is(ExprOp::any_of) ? 1 : 0;
    Column result = Column::repeat(boolean_type, {.number = 1 - decisive}, size_);
    RowNumbers open = every_position();
    for (const ExprPointer& arg : expr.args) {
      if (open.empty()) break;
      SHOAL_LET(truths, at(open, *arg));
      if (truths.null_flags) result.ensure_nulls();
      std::size_t left = 0;
      for (std::size_t index = 0; index < open.size(); ++index) {
        const std::uint32_t position = open[index];
        const bool is_null = truths.is_null(index);
        if (!is_null && truths.values<std::int64_t>()[index] == decisive) {
          result.values<std::int64_t>()[position] = decisive;
          if (result.null_flags) result.nulls()[position] = 0;
          continue;
        }
        open[left++] = position;
        if (!is_null) continue;
        result.values<std::int64_t>()[position] = 0;
        result.nulls()[position] = 1;
      }
      open.resize(left);
    }
    return result;
  }

  static void scatter(const Column& from, const RowNumbers& positions, Column& to) {
    with_layout(to.type, [&]<class T>(T) {
      for (std::size_t index = 0; index < positions.size(); ++index)
        to.values<T>()[positions[index]] = from.values<T>()[index];
    });
    if (from.null_flags || to.null_flags) {
      std::uint8_t* nulls = to.ensure_nulls();
      for (std::size_t index = 0; index < positions.size(); ++index)
        nulls[positions[index]] = from.is_null(index);
    }
    if (from.text_owner)
      to.text_owner = std::make_shared<std::pair<std::shared_ptr<const void>, std::shared_ptr<const void>>>(
          to.text_owner, from.text_owner);
  }

  Result<Column> choice(const Expr& expr) const {
    Column result = Column::allocate(expr.type, size_);
    RowNumbers open = every_position();
    for (std::size_t arg = 0; !open.empty(); arg += 2) {
      RowNumbers taken;
      const bool is_last = arg + 1 == expr.args.size();
      if (is_last) {
        taken.swap(open);
      } else {
        SHOAL_LET(truths, at(open, *expr.args[arg]));
        RowNumbers rest;
        for (std::size_t index = 0; index < open.size(); ++index)
          (truths.values<std::int64_t>()[index] != 0 ? taken : rest).push_back(open[index]);
        open.swap(rest);
      }
      if (taken.empty()) continue;
      SHOAL_LET(values, at(taken, *expr.args[is_last ? arg : arg + 1]));
      scatter(values, taken, result);
    }
    return result;
  }

  Result<Column> coalesce(const Expr& expr) const {
    Column result = Column::allocate(expr.type, size_);
    RowNumbers open = every_position();
    for (std::size_t arg = 0; arg < expr.args.size() && !open.empty(); ++arg) {
      SHOAL_LET(values, at(open, *expr.args[arg]));
      scatter(values, open, result);
      std::erase_if(open, [&](std::uint32_t position) { return !result.is_null(position); });
    }
    return result;
  }

  Result<Column> call(const Expr& expr) const {
    std::vector<KernelOperand> operands;
    for (const ExprPointer& arg : expr.args) {
      SHOAL_LET(found, operand(*arg));
      operands.push_back(std::move(found));
    }
    ColumnBuilder results(expr.type);
    TextCharge charge;
    FunctionCall call{expr, std::vector<SqlValue>(operands.size())};
    for (std::size_t row = 0; row < size_; ++row) {
      for (std::size_t arg = 0; arg < operands.size(); ++arg)
        call.args[arg] = operands[arg].column.at(row * operands[arg].step);
      if (!expr.function->takes_nulls && std::ranges::any_of(call.args, &SqlValue::is_null)) {
        results.add(null_value);
        continue;
      }
      if (ExpressionBudget::must_stop()) return ExpressionBudget::check().error();
      SHOAL_LET(value, expr.function->run(call));
      if (!value.text.empty()) SHOAL_TRY(charge.raise_to(results.bytes() + value.text.size()));
      results.add(value);
    }
    Column column = results.finish();
    std::move(charge).attach_to(column.text_owner);
    return column;
  }

  const RowBatch& batch_;
  const RowNumbers* rows_;
  std::size_t size_;
};

}  // namespace

Result<Column> evaluate(const Expr& expr, const RowBatch& batch, const RowNumbers* rows) {
  return Evaluation(batch, rows).of(expr);
}

Result<std::vector<Column>> evaluate_all(const Exprs& exprs, const RowBatch& batch) {
  std::vector<Column> columns;
  for (const ExprPointer& expr : exprs) {
    SHOAL_LET(column, evaluate(*expr, batch));
    columns.push_back(std::move(column));
  }
  return columns;
}

Result<> filter_rows(const RowBatch& batch, const Exprs& conditions, RowNumbers& rows) {
  for (const ExprPointer& condition : conditions) {
    if (rows.empty()) break;
    SHOAL_LET(result, evaluate(*condition, batch, rows.size() == batch.rows ? nullptr : &rows));
    const auto* truths = result.values<std::int64_t>();
    std::size_t count = 0;
    for (const std::uint32_t row : rows) {
      rows[count] = row;
      count += *truths++ != 0;
    }
    rows.resize(count);
  }
  return {};
}

Result<RowBatch> filter_batch(const RowBatch& batch, const Exprs& conditions, const ColumnIds& kept) {
  RowNumbers rows(conditions.empty() ? 0 : batch.rows);
  std::iota(rows.begin(), rows.end(), 0);
  SHOAL_TRY(filter_rows(batch, conditions, rows));
  RowBatch narrow{batch.rows};
  for (const Column& column : batch.columns) {
    if (kept.contains(column.id)) narrow.columns.push_back(column);
  }
  return conditions.empty() || rows.size() == batch.rows ? narrow : narrow.gather(rows);
}

}  // namespace shoal
