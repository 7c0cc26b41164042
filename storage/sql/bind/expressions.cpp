#include <algorithm>
#include <array>

#include "storage/forms/columns/calendar.hpp"
#include "storage/forms/columns/decimal.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/sql/bind/binder.hpp"

namespace shoal {
namespace {

/// BETWEEN and the like use an operand twice, so a short text can stand for a vast expression.
constexpr std::uint64_t expression_nodes_max = 1'000'000;
/// Of a cast to numeric that names no scale, when the value has none of its own.
constexpr unsigned unstated_scale = 16;

Result<ExprPointer> literal_expr(const PgQuery__AConst& literal) {
  if (literal.isnull != 0) return untyped_expr(null_value);
  switch (literal.val_case) {
    case PG_QUERY__A__CONST__VAL_IVAL:
      return integer_expr(literal.ival->ival);
    case PG_QUERY__A__CONST__VAL_BOOLVAL:
      return boolean_expr(literal.boolval->boolval != 0);
    case PG_QUERY__A__CONST__VAL_SVAL:
      return untyped_expr({.text = literal.sval->sval});
    case PG_QUERY__A__CONST__VAL_FVAL:
      break;
    default:
      return invalid("a bit string is not supported");
  }
  const std::string_view text = literal.fval->fval;
  if (const auto whole = parse_value(integer_type, text)) return constant_expr(integer_type, *whole);
  const auto decimal = parse_decimal(text);
  if (decimal && decimal->scale <= scale_max)
    return constant_expr(decimal_type(decimal->scale), {decimal->digits});
  if (text.find_first_of("eE") == std::string_view::npos)
    return invalid("the number {} has more digits than a numeric holds\nRound it.", quote(text));
  return cast_expr(untyped_expr({.text = text}), real_type);
}

Result<ExprPointer> interval_literal(const Expr& text, std::optional<unsigned> fields) {
  // The bits by which PostgreSQL's grammar marks the unit after the literal.
  static constexpr auto units = std::to_array<std::pair<unsigned, std::string_view>>({{1 << 1, "month"},
                                                                                      {1 << 2, "year"},
                                                                                      {1 << 3, "day"},
                                                                                      {1 << 10, "hour"},
                                                                                      {1 << 11, "minute"},
                                                                                      {1 << 12, "second"}});
  const auto* unit =
      std::ranges::find(units, fields.value_or(0), &std::pair<unsigned, std::string_view>::first);
  if (!text.is_untyped || (fields && unit == units.end()))
    return invalid("this form of interval is not supported\nWrite N * interval '1 day', or the like.");
  return interval_expr(text.value().text, fields ? unit->second : "");
}

Result<ExprPointer> written_cast(const ExprPointer& value, const PgQuery__TypeName& name) {
  SHOAL_LET(written, read_type_name(name));
  SqlType type = written.type;
  if (type.is(TypeKind::interval)) return interval_literal(*value, written.precision);
  if (type.is(TypeKind::decimal) && !written.precision) {
    const bool has_own_scale = value->is_untyped || value->type.is_exact();
    SHOAL_LET(own, has_own_scale ? common_type({value, constant_expr(type, {})}, "a cast")
                                 : decimal_type(unstated_scale));
    type = own;
  }
  if (type.is(TypeKind::timestamp) && !written.precision && (value->is_untyped || value->type.is_time())) {
    SHOAL_LET(own, common_type({value, constant_expr(type, {})}, "a cast"));
    type = own;
  }
  SHOAL_LET(cast, cast_expr(value, type));
  if (last_name(SHOAL_NODES(name, names)) == "bpchar") {
    // Trailing spaces mean nothing in a char(n).
    SHOAL_LET(cut, written.precision ? call_expr("left", {cast, integer_expr(*written.precision)}) : cast);
    return call_expr("rtrim", {cut});
  }
  if (!written.precision) return cast;
  if (type.is(TypeKind::timestamp) && *written.precision == (type.has_nanoseconds() ? 9 : 6)) return cast;
  if (!type.is_exact() && !type.is(TypeKind::text))
    return invalid("a cast to {} with a precision is not supported", type.name());
  return call_expr(type.is(TypeKind::text)      ? "left"
                   : type.is(TypeKind::integer) ? "#bits"
                                                : "#precision",
                   {cast, integer_expr(*written.precision)});
}

Result<ExprPointer> between_expr(const ExprPointer& value, const ExprPointer& low, const ExprPointer& high) {
  SHOAL_LET(above, comparison_expr(ExprOp::greater_equal, value, low));
  SHOAL_LET(below, comparison_expr(ExprOp::less_equal, value, high));
  return combine(ExprOp::all_of, {above, below});
}

Result<ExprPointer> list_operator(const PgQuery__AExpr& node, const ExprPointer& value, const Exprs& list) {
  if (node.kind == PG_QUERY__A__EXPR__KIND__AEXPR_IN) {
    SHOAL_LET(is_in, in_list_expr(value, list));
    return last_name(SHOAL_NODES(node, name)) == "=" ? is_in : not_expr(is_in);
  }
  SHOAL_LET(is_between, between_expr(value, list[0], list[1]));
  if (node.kind == PG_QUERY__A__EXPR__KIND__AEXPR_BETWEEN_SYM ||
      node.kind == PG_QUERY__A__EXPR__KIND__AEXPR_NOT_BETWEEN_SYM) {
    SHOAL_LET(is_reversed, between_expr(value, list[1], list[0]));
    is_between = combine(ExprOp::any_of, {is_between, is_reversed});
  }
  const bool is_negated = node.kind == PG_QUERY__A__EXPR__KIND__AEXPR_NOT_BETWEEN ||
                          node.kind == PG_QUERY__A__EXPR__KIND__AEXPR_NOT_BETWEEN_SYM;
  return is_negated ? not_expr(is_between) : is_between;
}

/// `name` is one of ~~, ~~*, !~~ and !~~*.
Result<ExprPointer> like_expr(std::string_view name, Exprs sides) {
  for (ExprPointer& side : sides) {
    if (!side->type.is(TypeKind::text))
      return invalid("LIKE needs text, not {}\nAdd ::text to the value.", side->type.name());
    SHOAL_LET(text, name.ends_with('*') ? call_expr("lower", {side}) : cast_expr(side, text_type));
    side = text;
  }
  const ExprPointer like = make_expr(ExprOp::like, boolean_type, std::move(sides));
  return name.starts_with('!') ? not_expr(like) : like;
}

Result<ExprPointer> pair_operator(const PgQuery__AExpr& node, const ExprPointer& left,
                                  const ExprPointer& right) {
  const std::string_view name = last_name(SHOAL_NODES(node, name));
  switch (node.kind) {
    case PG_QUERY__A__EXPR__KIND__AEXPR_OP:
      return binary_expr(name, left, right);
    case PG_QUERY__A__EXPR__KIND__AEXPR_LIKE:
    case PG_QUERY__A__EXPR__KIND__AEXPR_ILIKE:
      return like_expr(name, {left, right});
    case PG_QUERY__A__EXPR__KIND__AEXPR_NULLIF: {
      SHOAL_LET(is_equal, comparison_expr(ExprOp::equal, left, right));
      SHOAL_LET(type, common_type({left, right}, "NULLIF"));
      return choice_expr({is_equal, constant_expr(type, null_value), left});
    }
    default: {
      SHOAL_LET(is_same, comparison_expr(ExprOp::not_distinct, left, right));
      return node.kind == PG_QUERY__A__EXPR__KIND__AEXPR_DISTINCT ? not_expr(is_same) : is_same;
    }
  }
}

/// The tests come in pairs, of which the second is the negation: TRUE, FALSE, UNKNOWN.
ExprPointer truth_test(PgQuery__BoolTestType test, const ExprPointer& condition) {
  const int number = test - PG_QUERY__BOOL_TEST_TYPE__IS_TRUE;
  const ExprPointer truth = number < 4 ? boolean_expr(number < 2) : constant_expr(boolean_type, null_value);
  const ExprPointer is_so = make_expr(ExprOp::not_distinct, boolean_type, {condition, truth});
  return number % 2 == 0 ? is_so : not_expr(is_so);
}

Result<ExprPointer> clock_expr(PgQuery__SQLValueFunctionOp op, std::int64_t now_us) {
  if (op == PG_QUERY__SQLVALUE_FUNCTION_OP__SVFOP_CURRENT_DATE)
    return constant_expr(date_type, {day_of_timestamp(now_us)});
  if (op == PG_QUERY__SQLVALUE_FUNCTION_OP__SVFOP_CURRENT_TIMESTAMP ||
      op == PG_QUERY__SQLVALUE_FUNCTION_OP__SVFOP_LOCALTIMESTAMP)
    return constant_expr(timestamp_type, {now_us});
  return invalid(
      "this keyword's value is not supported\nIf it is the name of a column, put it in double quotes.");
}

}  // namespace

Result<ExprPointer> Binder::bind_expr(const SyntaxNode& node, Scope& scope) {
  const Descent descent(*this);
  SHOAL_TRY(descent.check());
  Result<ExprPointer> expr = bind_node(node, scope);
  if (expr && (*expr)->nodes > expression_nodes_max)
    expr = make_error(ErrorCode::too_large, "an expression is past the limit of {} operations",
                      expression_nodes_max);
  return expr ? expr : syntax_.at(offset_of(node), expr.error());
}

Result<ExprPointer> Binder::bind_value(const SyntaxNode& node, Scope& scope) {
  SHOAL_LET(expr, bind_expr(node, scope));
  if (expr->is(ExprOp::interval))
    return syntax_.unsupported(offset_of(node), "an interval that is not added to a date or timestamp");
  return expr;
}

Result<ExprPointer> Binder::bind_condition(const SyntaxNode& node, Scope& scope, std::string_view clause) {
  SHOAL_LET(expr, bind_expr(node, scope));
  const auto condition = as_condition(expr, clause);
  return condition ? condition : syntax_.at(offset_of(node), condition.error());
}

Result<Exprs> Binder::bind_values_of(SyntaxNodes nodes, Scope& scope) {
  Exprs exprs;
  for (const SyntaxNode* node : nodes) {
    SHOAL_LET(expr, bind_value(*node, scope));
    exprs.push_back(expr);
  }
  return exprs;
}

Result<ExprPointer> Binder::bind_node(const SyntaxNode& node, Scope& scope) {
  switch (node.node_case) {
    case PG_QUERY__NODE__NODE_A_CONST:
      return literal_expr(*node.a_const);
    case PG_QUERY__NODE__NODE_A_EXPR:
      return bind_operator(*node.a_expr, scope);
    case PG_QUERY__NODE__NODE_BOOL_EXPR:
      return bind_logic(*node.bool_expr, scope);
    case PG_QUERY__NODE__NODE_CASE_EXPR:
      return bind_case(*node.case_expr, scope);
    case PG_QUERY__NODE__NODE_FUNC_CALL:
      return bind_call(*node.func_call, scope);
    case PG_QUERY__NODE__NODE_SUB_LINK:
      return bind_subquery(*node.sub_link, scope);
    case PG_QUERY__NODE__NODE_SQLVALUE_FUNCTION:
      return clock_expr(node.sqlvalue_function->op, now_us_);
    case PG_QUERY__NODE__NODE_COLUMN_REF: {
      const SyntaxNodes fields = SHOAL_NODES(*node.column_ref, fields);
      if (fields.size() > 2 || last_name(fields).empty())
        return invalid("a whole row, or a name in more than two parts, is not supported here");
      return scope.resolve(last_name(fields.first(fields.size() - 1)), last_name(fields), maker_);
    }
    case PG_QUERY__NODE__NODE_TYPE_CAST: {
      SHOAL_LET(value, bind_value(*node.type_cast->arg, scope));
      return written_cast(value, *node.type_cast->type_name);
    }
    case PG_QUERY__NODE__NODE_NULL_TEST: {
      SHOAL_LET(value, bind_value(*node.null_test->arg, scope));
      const ExprPointer is_null = make_expr(ExprOp::is_null, boolean_type, {value});
      return node.null_test->nulltesttype == PG_QUERY__NULL_TEST_TYPE__IS_NULL ? is_null : not_expr(is_null);
    }
    case PG_QUERY__NODE__NODE_BOOLEAN_TEST: {
      SHOAL_LET(condition, bind_condition(*node.boolean_test->arg, scope, "IS"));
      return truth_test(node.boolean_test->booltesttype, condition);
    }
    case PG_QUERY__NODE__NODE_COALESCE_EXPR: {
      SHOAL_LET(args, bind_values_of(SHOAL_NODES(*node.coalesce_expr, args), scope));
      return coalesce_expr(args);
    }
    case PG_QUERY__NODE__NODE_MIN_MAX_EXPR: {
      SHOAL_LET(args, bind_values_of(SHOAL_NODES(*node.min_max_expr, args), scope));
      return call_expr(node.min_max_expr->op == PG_QUERY__MIN_MAX_OP__IS_GREATEST ? "greatest" : "least",
                       args);
    }
    default:
      return invalid("{} is not supported", name_of_construct(node));
  }
}

Result<ExprPointer> Binder::bind_operator(const PgQuery__AExpr& node, Scope& scope) {
  if (node.kind == PG_QUERY__A__EXPR__KIND__AEXPR_SIMILAR) return invalid("SIMILAR TO is not supported");
  if (node.kind == PG_QUERY__A__EXPR__KIND__AEXPR_OP_ANY ||
      node.kind == PG_QUERY__A__EXPR__KIND__AEXPR_OP_ALL)
    return invalid("ANY or ALL of an array is not supported\nUse IN.");
  if (node.lexpr == nullptr) {
    const std::string_view name = last_name(SHOAL_NODES(node, name));
    if (name != "-" && name != "+") return invalid("the operator {} is not supported", name);
    SHOAL_LET(value, bind_expr(*node.rexpr, scope));
    return name == "-" ? minus_expr(value) : binary_expr("*", integer_expr(1), value);
  }
  SHOAL_LET(left, bind_expr(*node.lexpr, scope));
  if (node.rexpr->node_case == PG_QUERY__NODE__NODE_LIST) {
    SHOAL_LET(list, bind_values_of(SHOAL_NODES(*node.rexpr->list, items), scope));
    return list_operator(node, left, list);
  }
  SHOAL_LET(right, bind_expr(*node.rexpr, scope));
  return pair_operator(node, left, right);
}

Result<ExprPointer> Binder::bind_logic(const PgQuery__BoolExpr& node, Scope& scope) {
  const bool is_not = node.boolop == PG_QUERY__BOOL_EXPR_TYPE__NOT_EXPR;
  const bool is_and = node.boolop == PG_QUERY__BOOL_EXPR_TYPE__AND_EXPR;
  Exprs conditions;
  for (const SyntaxNode* arg : SHOAL_NODES(node, args)) {
    SHOAL_LET(condition, bind_condition(*arg, scope, is_not ? "NOT" : is_and ? "AND" : "OR"));
    conditions.push_back(condition);
  }
  return is_not ? not_expr(conditions.front())
                : combine(is_and ? ExprOp::all_of : ExprOp::any_of, conditions);
}

Result<ExprPointer> Binder::bind_case(const PgQuery__CaseExpr& node, Scope& scope) {
  SHOAL_LET(subject, node.arg != nullptr ? bind_value(*node.arg, scope) : ExprPointer());
  Exprs args;
  for (const SyntaxNode* branch : SHOAL_NODES(node, args)) {
    SHOAL_LET(when, bind_value(*branch->case_when->expr, scope));
    SHOAL_LET(condition, subject ? comparison_expr(ExprOp::equal, subject, when) : when);
    SHOAL_LET(result, bind_value(*branch->case_when->result, scope));
    args.insert(args.end(), {condition, result});
  }
  SHOAL_LET(otherwise,
            node.defresult != nullptr ? bind_value(*node.defresult, scope) : untyped_expr(null_value));
  args.push_back(otherwise);
  return choice_expr(std::move(args));
}

Result<ExprPointer> Binder::bind_call(const PgQuery__FuncCall& call, Scope& scope) {
  const std::string_view name = last_name(SHOAL_NODES(call, funcname));
  if (call.over != nullptr) return invalid("a window function, {}() OVER, is not supported", name);
  if (call.n_agg_order != 0 || call.func_variadic != 0)
    return invalid("{}() with ORDER BY, WITHIN GROUP or VARIADIC is not supported", name);
  if (name.starts_with('#')) return invalid("the function {}() is not supported", name);
  if (is_aggregate(name)) return bind_aggregate(call, scope);
  if (name == "now" && call.n_args == 0) return constant_expr(timestamp_type, {now_us_});
  SHOAL_LET(args, bind_values_of(SHOAL_NODES(call, args), scope));
  SHOAL_LET(expr, name == "date" && args.size() == 1 ? cast_expr(args[0], date_type) : call_expr(name, args));
  if (call.agg_star != 0 || call.agg_distinct != 0 || call.agg_filter != nullptr)
    return invalid("{}() is not an aggregate", name);
  return expr;
}

}  // namespace shoal
