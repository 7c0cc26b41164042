#include "storage/sql/expr/expr.hpp"

#include <algorithm>
#include <array>

#include <shoal/errors.hpp>
#include "storage/forms/columns/value_text.hpp"
#include "storage/sql/expr/characters.hpp"
#include "storage/sql/expr/evaluate.hpp"
#include "storage/sql/expr/functions.hpp"

namespace shoal {
namespace {

constexpr std::int64_t described_characters_max = 200;

bool same_values(const Column& one, const Column& other) {
  if (one.size != other.size) return false;
  for (std::size_t row = 0; row < one.size; ++row) {
    if (one.is_null(row) != other.is_null(row) || order_of(one.type, one.at(row), other.at(row)) != 0)
      return false;
  }
  return true;
}

std::string describe_values(const Column& values) {
  std::string text;
  for (std::size_t row = 0; row < values.size; ++row) {
    if (row != 0) text += ", ";
    if (row == 8) return text + "...";
    SqlValue value = values.at(row);
    const std::size_t whole_bytes = value.text.size();
    value.text = value.text.substr(0, character_bytes(value.text, described_characters_max));
    std::string plain = value.is_null ? "NULL" : format_value(values.type, value);
    if (value.text.size() < whole_bytes) plain += "...";
    const bool is_quoted = !values.is_null(row) && (values.type.is(TypeKind::text) || values.type.is_time());
    text += is_quoted ? "'" + plain + "'" : plain;
  }
  return text;
}

}  // namespace

ExprPointer column_expr(ColumnId id, SqlType type, std::string label) {
  return std::make_shared<Expr>(
      Expr{.op = ExprOp::column, .type = type, .column = id, .label = std::move(label)});
}

ExprPointer constant_expr(SqlType type, const SqlValue& value) {
  ExpressionBudget::keep(value.text.size());
  return std::make_shared<Expr>(Expr{.type = type, .values = Column::repeat(type, value, 1)});
}

ExprPointer untyped_expr(const SqlValue& text) {
  ExpressionBudget::keep(text.text.size());
  return std::make_shared<Expr>(
      Expr{.type = text_type, .values = Column::repeat(text_type, text, 1), .is_untyped = true});
}

ExprPointer make_expr(Expr expr) {
  bool is_constant = !expr.is(ExprOp::subquery) && !expr.is(ExprOp::interval);
  expr.nodes = 1;
  for (const ExprPointer& arg : expr.args) {
    expr.nodes += arg->nodes;
    is_constant &= arg->is(ExprOp::constant);
  }
  if (is_constant) {
    if (const auto folded = evaluate(expr, RowBatch{1})) return constant_expr(expr.type, folded->at(0));
  }
  return std::make_shared<Expr>(std::move(expr));
}

ExprPointer make_expr(ExprOp op, SqlType type, Exprs args) {
  return make_expr(Expr{op, type, std::move(args)});
}

ExprPointer combine(ExprOp op, Exprs conditions) {
  return conditions.size() == 1 ? conditions.front() : make_expr(op, boolean_type, std::move(conditions));
}

Exprs operands_of(ExprOp op, const ExprPointer& expr) {
  if (!expr->is(op)) return {expr};
  Exprs operands;
  for (const ExprPointer& arg : expr->args)
    std::ranges::move(operands_of(op, arg), std::back_inserter(operands));
  return operands;
}

bool same_expr(const Expr& one, const Expr& other) {
  if (&one == &other) return true;
  const auto same = [](const ExprPointer& left, const ExprPointer& right) {
    return same_expr(*left, *right);
  };
  return one.op == other.op && one.column == other.column && one.nodes == other.nodes &&
         one.type == other.type && one.function == other.function &&
         std::ranges::equal(one.args, other.args, same) && same_values(one.values, other.values);
}

bool may_fail(const Expr& expr) {
  if ((expr.op >= ExprOp::add && expr.op <= ExprOp::modulo) || expr.is(ExprOp::call)) return true;
  if (expr.is(ExprOp::cast) && expr.args[0]->type.is(TypeKind::text)) return true;
  return std::ranges::any_of(expr.args, [](const ExprPointer& arg) { return may_fail(*arg); });
}

bool contains_op(const Expr& expr, ExprOp op) {
  return expr.is(op) ||
         std::ranges::any_of(expr.args, [&](const ExprPointer& arg) { return contains_op(*arg, op); });
}

void add_columns(const Expr& expr, ColumnIds& ids) {
  if (expr.is(ExprOp::column)) ids.insert(expr.column);
  for (const ExprPointer& arg : expr.args) add_columns(*arg, ids);
}

ColumnIds columns_of(const Expr& expr) {
  ColumnIds ids;
  add_columns(expr, ids);
  return ids;
}

bool reads_only(const Expr& expr, const ColumnIds& ids) {
  if (expr.is(ExprOp::column)) return ids.contains(expr.column);
  return std::ranges::all_of(expr.args, [&](const ExprPointer& arg) { return reads_only(*arg, ids); });
}

ExprPointer rewrite(const ExprPointer& expr, const std::function<ExprPointer(const ExprPointer&)>& replace) {
  if (ExprPointer replaced = replace(expr)) return replaced;
  Exprs args = expr->args;
  for (ExprPointer& arg : args) arg = rewrite(arg, replace);
  if (args == expr->args) return expr;
  Expr changed = *expr;
  changed.args = std::move(args);
  return make_expr(std::move(changed));
}

ExprPointer substitute(const ExprPointer& expr, const Exprs& from, const Exprs& to) {
  return rewrite(expr, [&](const ExprPointer& part) -> ExprPointer {
    if (part->is(ExprOp::constant)) return part;
    for (std::size_t index = 0; index < from.size(); ++index) {
      if (same_expr(*part, *from[index])) return to[index];
    }
    return nullptr;
  });
}

std::string describe(const Exprs& exprs, std::string_view separator) {
  std::string text;
  for (const ExprPointer& expr : exprs) {
    if (!text.empty()) text += separator;
    const bool is_infix = expr->op >= ExprOp::add && expr->op <= ExprOp::modulo;
    const bool needs_brackets = (is_infix && separator != ", ") || expr->is(ExprOp::any_of);
    text += needs_brackets ? "(" + describe(*expr) + ")" : describe(*expr);
  }
  return text;
}

std::string describe(const Expr& expr) {
  static constexpr std::array infixes{" + ",   " - ", " * ",  " / ", " % ",  " = ",
                                      " <> ",  " < ", " <= ", " > ", " >= ", " IS NOT DISTINCT FROM ",
                                      " AND ", " OR "};
  switch (expr.op) {
    case ExprOp::column:
      return expr.label;
    case ExprOp::constant:
      return describe_values(expr.values);
    case ExprOp::subquery:
      return "subquery";
    case ExprOp::interval:
      return "interval";
    case ExprOp::negation:
      return "NOT (" + describe(*expr.args[0]) + ")";
    case ExprOp::is_null:
      return describe(expr.args, "") + " IS NULL";
    case ExprOp::in_list:
      return describe(expr.args, "") + " IN (" + describe_values(expr.values) + ")";
    case ExprOp::like:
      return describe(expr.args, " LIKE ");
    case ExprOp::choice:
      return "case(" + describe(expr.args, ", ") + ")";
    case ExprOp::coalesce:
      return "coalesce(" + describe(expr.args, ", ") + ")";
    case ExprOp::cast:
      return describe(expr.args, "") + "::" + expr.type.name();
    case ExprOp::call:
      return fmt::format("{}({})", expr.function->name, describe(expr.args, ", "));
    default:
      return describe(expr.args, infixes.at(static_cast<int>(expr.op) - static_cast<int>(ExprOp::add)));
  }
}

}  // namespace shoal
