#include "storage/sql/expr/typing.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/forms/columns/calendar.hpp"
#include "storage/forms/columns/decimal.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/sql/expr/kernels.hpp"

namespace shoal {
namespace {

/// A quotient has this many digits after the point, unless an operand has more.
constexpr int quotient_scale = 16;
/// A product is rounded to this many, unless an operand has more.
constexpr int product_scale_max = 18;

/// The type that a literal takes beside `type`. A decimal or a timestamp keeps all of its digits.
SqlType literal_type(const Expr& literal, SqlType type) {
  if (type.is(TypeKind::timestamp)) {
    const auto moment = parse_moment(trim_spaces(literal.value().text), DateOrder::unknown, true);
    return moment && moment->extra_ns != 0 ? nano_timestamp_type : type;
  }
  const auto decimal = type.is(TypeKind::decimal) ? parse_decimal(literal.value().text) : std::nullopt;
  return decimal ? decimal_type(std::clamp<unsigned>(decimal->scale, type.scale, scale_max)) : type;
}

/// A constant in the type of what it is compared with, if that loses nothing. Then the column needs no cast.
ExprPointer narrowed(const ExprPointer& constant, SqlType type) {
  const bool is_akin =
      (constant->type.is_time() && type.is_time()) || (constant->type.is_exact() && type.is_exact());
  if (!constant->is(ExprOp::constant) || !is_akin) return constant;
  const auto there = cast_expr(constant, type);
  const auto back = there ? cast_expr(*there, constant->type) : there;
  return back && same_expr(**back, *constant) ? *there : constant;
}

Error no_operator(std::string_view name, const Expr& left, const Expr& right) {
  if (name == "-" && left.type.is_time() && right.type.is_time()) {
    return invalid(
        "subtracting timestamps is not supported\nSubtract their extract(epoch FROM ...), or cast both to "
        "date.");
  }
  return invalid("there is no operator {} {} {}\nCast one side, as in CAST(x AS numeric).", left.type.name(),
                 name, right.type.name());
}

Result<ExprPointer> number_arithmetic(ExprOp op, const ExprPointer& left, const ExprPointer& right) {
  SHOAL_LET(type, common_type({left, right}, "arithmetic"));
  const bool keeps_scales = type.is(TypeKind::decimal) && (op == ExprOp::multiply || op == ExprOp::divide);
  const auto operand_type = [&](const Expr& operand) {
    return !keeps_scales        ? type
           : operand.is_untyped ? literal_type(operand, decimal_type(0))
                                : decimal_type(operand.type.scale);
  };
  SHOAL_LET(one, cast_expr(left, operand_type(*left)));
  SHOAL_LET(other, cast_expr(right, operand_type(*right)));
  if (keeps_scales) {
    const int first = one->type.scale;
    const int second = other->type.scale;
    type.scale = op == ExprOp::multiply
                     ? std::min(first + second, std::max({first, second, product_scale_max}))
                     : std::min<int>(std::max({first, second, quotient_scale}), digits_max + first - second);
  }
  return make_expr(op, type, {one, other});
}

Result<ExprPointer> interval_arithmetic(std::string_view name, const ExprPointer& other,
                                        const ExprPointer& interval) {
  if (other->type.is_time()) {
    SHOAL_LET(shift, name == "-" ? minus_expr(interval) : interval);
    return call_expr("#add_interval", {other, shift->args[0], shift->args[1]});
  }
  Exprs parts;
  for (std::size_t part = 0; part < 2; ++part) {
    SHOAL_LET(result, binary_expr(name, other->is(ExprOp::interval) ? other->args[part] : other,
                                  interval->args[part]));
    parts.push_back(result);
  }
  return make_expr(ExprOp::interval, interval_type, parts);
}

Result<ExprPointer> time_arithmetic(std::string_view name, ExprPointer left, ExprPointer right) {
  const bool adds = name == "+" || name == "-";
  if ((name == "+" && right->type.is_time()) || (name == "*" && left->is(ExprOp::interval)))
    std::swap(left, right);
  if (right->is(ExprOp::interval) && (adds ? left->type.is_time() || left->is(ExprOp::interval)
                                           : name == "*" && left->type.is(TypeKind::integer))) {
    return interval_arithmetic(name, left, right);
  }
  if (adds && left->type.is(TypeKind::date) && right->type.is(TypeKind::integer)) {
    SHOAL_LET(days, name == "-" ? minus_expr(right) : right);
    return call_expr("#add_days", {left, days});
  }
  const auto is_date = [](const ExprPointer& expr) {
    return expr->type.is(TypeKind::date) || expr->is_untyped;
  };
  if (name == "-" && is_date(left) && is_date(right)) return call_expr("#days_between", {left, right});
  return no_operator(name, *left, *right);
}

}  // namespace

ExprPointer integer_expr(std::int64_t value) {
  return constant_expr(integer_type, {value});
}

ExprPointer boolean_expr(bool value) {
  return constant_expr(boolean_type, {value});
}

Result<ExprPointer> cast_expr(const ExprPointer& expr, SqlType type) {
  if (!can_cast(expr->type, type))
    return invalid("there is no cast from {} to {}", expr->type.name(), type.name());
  if (expr->type == type) return expr->is_untyped ? constant_expr(type, expr->value()) : expr;
  if (!expr->is_untyped) return make_expr(ExprOp::cast, type, {expr});
  SHOAL_LET(values, cast_column(expr->values, type));
  return constant_expr(type, values.at(0));
}

Result<SqlType> common_type(const Exprs& exprs, std::string_view what) {
  std::optional<SqlType> common;
  for (const ExprPointer& expr : exprs) {
    if (expr->is_untyped) continue;
    const SqlType type = expr->type;
    if (type.is(TypeKind::interval)) return invalid("{} on intervals is not supported", what);
    if (common && common->kind != type.kind && !(common->is_number() && type.is_number()) &&
        !(common->is_time() && type.is_time())) {
      return invalid("{} cannot mix {} and {}\nCast one of them, or put a text in single quotes.", what,
                     common->name(), type.name());
    }
    // Among numbers, and among times, the later kind holds the earlier.
    if (!common || std::pair(type.kind, type.scale) > std::pair(common->kind, common->scale)) common = type;
  }
  for (const ExprPointer& expr : exprs) {
    if (common && expr->is_untyped) common = literal_type(*expr, *common);
  }
  return common.value_or(text_type);
}

Result<Exprs> unify(Exprs exprs, std::string_view what) {
  SHOAL_LET(type, common_type(exprs, what));
  for (ExprPointer& expr : exprs) {
    SHOAL_LET(cast, cast_expr(expr, type));
    expr = cast;
  }
  return exprs;
}

Result<ExprPointer> as_condition(const ExprPointer& expr, std::string_view what) {
  if (expr->is_untyped || expr->type.is(TypeKind::boolean)) return cast_expr(expr, boolean_type);
  return invalid("{} needs a boolean, not {}\nCompare the value with something.", what, expr->type.name());
}

Result<ExprPointer> comparison_expr(ExprOp op, ExprPointer left, ExprPointer right) {
  right = narrowed(right, left->type);
  left = narrowed(left, right->type);
  SHOAL_LET(sides, unify({left, right}, "a comparison"));
  return make_expr(op, boolean_type, sides);
}

Result<ExprPointer> binary_expr(std::string_view name, ExprPointer left, ExprPointer right) {
  static constexpr std::array<std::string_view, 11> names{"+",  "-", "*",  "/", "%", "=",
                                                          "<>", "<", "<=", ">", ">="};
  const auto is_text = [](const ExprPointer& expr) { return expr->type.is(TypeKind::text); };
  if (name == "^") return call_expr("power", {left, right});
  if (name == "||") {
    if (!is_text(left) && !is_text(right)) return no_operator(name, *left, *right);
    SHOAL_LET(one, cast_expr(left, text_type));
    SHOAL_LET(other, cast_expr(right, text_type));
    return call_expr("textcat", {one, other});
  }
  const auto* found = std::ranges::find(names, name);
  if (found == names.end()) return invalid("the operator {} is not supported", name);
  const auto op = static_cast<ExprOp>(static_cast<int>(ExprOp::add) + (found - names.begin()));
  if (op >= ExprOp::equal) return comparison_expr(op, left, right);
  if (left->is_untyped && right->is_untyped) return no_operator(name, *left, *right);
  const auto is_number = [&](const ExprPointer& expr) {
    return expr->is_untyped || (op == ExprOp::modulo ? expr->type.is_exact() : expr->type.is_number());
  };
  return is_number(left) && is_number(right) ? number_arithmetic(op, left, right)
                                             : time_arithmetic(name, left, right);
}

ExprPointer not_expr(ExprPointer condition) {
  return condition->is(ExprOp::negation) ? condition->args[0]
                                         : make_expr(ExprOp::negation, boolean_type, {std::move(condition)});
}

Result<ExprPointer> minus_expr(const ExprPointer& expr) {
  if (!expr->type.is_number() && !expr->is(ExprOp::interval))
    return invalid("there is no operator - {}", expr->type.name());
  return binary_expr("*", integer_expr(-1), expr);
}

Result<ExprPointer> in_list_expr(const ExprPointer& sought, Exprs list) {
  for (ExprPointer& item : list) item = narrowed(item, sought->type);
  list.push_back(sought);
  SHOAL_LET(items, unify(std::move(list), "IN"));
  const ExprPointer value = items.back();
  items.pop_back();
  Exprs alternatives;
  std::vector<SqlValue> constants;
  for (const ExprPointer& item : items) {
    if (item->is(ExprOp::constant) && !item->value().is_null) {
      constants.push_back(item->value());
    } else {
      alternatives.push_back(make_expr(ExprOp::equal, boolean_type, {value, item}));
    }
  }
  if (!constants.empty()) {
    std::ranges::sort(constants, [&](const SqlValue& one, const SqlValue& other) {
      return order_of(value->type, one, other) < 0;
    });
    ColumnBuilder sorted(value->type);
    for (const SqlValue& constant : constants) sorted.add(constant);
    alternatives.push_back(
        make_expr({.op = ExprOp::in_list, .type = boolean_type, .args = {value}, .values = sorted.finish()}));
  }
  return combine(ExprOp::any_of, alternatives);
}

Result<ExprPointer> choice_expr(Exprs args) {
  const auto is_result = [&](std::size_t index) { return index % 2 == 1 || index + 1 == args.size(); };
  Exprs results;
  for (std::size_t index = 0; index < args.size(); ++index) {
    if (is_result(index)) results.push_back(args[index]);
  }
  SHOAL_LET(type, common_type(results, "CASE"));
  for (std::size_t index = 0; index < args.size(); ++index) {
    SHOAL_LET(typed, is_result(index) ? cast_expr(args[index], type) : as_condition(args[index], "WHEN"));
    args[index] = typed;
  }
  return make_expr(ExprOp::choice, type, std::move(args));
}

Result<ExprPointer> coalesce_expr(Exprs args) {
  SHOAL_LET(unified, unify(std::move(args), "COALESCE"));
  return make_expr(ExprOp::coalesce, unified.front()->type, unified);
}

}  // namespace shoal
