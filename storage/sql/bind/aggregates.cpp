#include <algorithm>
#include <array>

#include "storage/sql/bind/binder.hpp"

namespace shoal {
namespace {

constexpr auto aggregate_names = std::to_array<std::string_view>(
    {"count", "sum", "avg", "min", "max", "bool_and", "bool_or", "every", "variance", "var_samp", "var_pop",
     "stddev", "stddev_samp", "stddev_pop"});

/// Writes one of SQL's aggregates in terms of the four that blocks compute.
class AggregateMaker {
 public:
  AggregateMaker(Scope& scope, ColumnMaker& columns, bool is_distinct)
      : scope_(scope), columns_(columns), is_distinct_(is_distinct) {}

  Result<ExprPointer> make(std::string_view name, const ExprPointer& arg) {
    if (name == "count") return add(AggregateKind::count, arg);
    if (name == "min" || name == "max")
      return add(name == "min" ? AggregateKind::min : AggregateKind::max, arg);
    if (name == "every" || name.starts_with("bool_")) {
      SHOAL_LET(condition, as_condition(arg, name));
      return add(name == "bool_or" ? AggregateKind::max : AggregateKind::min, condition);
    }
    if (!arg->type.is_number())
      return invalid("{}() needs a number, not {}\nAdd a cast, as in {}(x::numeric).", name, arg->type.name(),
                     name);
    SHOAL_LET(number, cast_expr(arg, arg->type.is(TypeKind::integer) ? decimal_type(0) : arg->type));
    ExprPointer sum = add(AggregateKind::sum, number);
    if (name == "sum") return sum;
    const ExprPointer count = add(AggregateKind::count, arg);
    return name == "avg" ? binary_expr("/", sum, count) : spread(name, number, sum, count);
  }

 private:
  ExprPointer add(AggregateKind kind, const ExprPointer& arg) {
    const bool is_distinct = is_distinct_ && kind <= AggregateKind::sum;
    for (const AggregateCall& call : scope_.aggregates) {
      if (call.aggregate.kind == kind && call.is_distinct == is_distinct &&
          same_expr(*call.aggregate.value.expr, *arg))
        return call.aggregate.value.column;
    }
    static constexpr std::array names{"count", "sum", "min", "max"};
    const std::string label = fmt::format("{}({}{})", names.at(static_cast<int>(kind)),
                                          is_distinct ? "DISTINCT " : "", columns_.derive(arg).column->label);
    ExprPointer column = columns_.make(kind == AggregateKind::count ? integer_type : arg->type, label);
    scope_.aggregates.push_back({{kind, {column, arg}}, is_distinct});
    return column;
  }

  /// (nΣx² − (Σx)²) ÷ n², whose subtraction is safe only because it is exact.
  Result<ExprPointer> spread(std::string_view name, const ExprPointer& number, const ExprPointer& sum,
                             const ExprPointer& count) {
    if (!number->type.is_exact() || number->type.scale > 9 || is_distinct_) {
      return invalid(
          "{}() is not supported with DISTINCT, on double precision, or past 9 decimal places\nCast the "
          "argument, as in x::numeric(20,6).",
          name);
    }
    SHOAL_LET(square, binary_expr("*", number, number));
    SHOAL_LET(scaled, binary_expr("*", add(AggregateKind::sum, square), count));
    SHOAL_LET(squared_sum, binary_expr("*", sum, sum));
    SHOAL_LET(difference, binary_expr("-", scaled, squared_sum));
    SHOAL_LET(real_count, cast_expr(count, real_type));
    SHOAL_LET(freedom, binary_expr("-", real_count, integer_expr(name.ends_with("_pop") ? 0 : 1)));
    SHOAL_LET(divisor, binary_expr("*", real_count, freedom));
    SHOAL_LET(variance, binary_expr("/", difference, divisor));
    SHOAL_LET(result, name.starts_with("stddev") ? call_expr("sqrt", {variance}) : variance);
    SHOAL_LET(is_defined, binary_expr(">", freedom, integer_expr(0)));
    return choice_expr({is_defined, result, untyped_expr(null_value)});
  }

  Scope& scope_;
  ColumnMaker& columns_;
  bool is_distinct_;
};

bool belongs_outside(const Expr& arg, const Scope& scope) {
  if (scope.correlation == nullptr || columns_of(arg).empty()) return false;
  ColumnIds domain;
  for (const ExprPointer& column : scope.correlation->domain_columns) domain.insert(column->column);
  return reads_only(arg, domain);
}

Result<> check_grouped(const Expr& expr, const ColumnIds& grouped) {
  if (expr.is(ExprOp::column) && !grouped.contains(expr.column)) {
    return invalid("the column {} must be in GROUP BY, or inside an aggregate", quote(expr.label));
  }
  for (const ExprPointer& arg : expr.args) SHOAL_TRY(check_grouped(*arg, grouped));
  return {};
}

}  // namespace

bool Binder::is_aggregate(std::string_view name) {
  return std::ranges::count(aggregate_names, name) != 0;
}

Result<ExprPointer> Binder::bind_aggregate(const PgQuery__FuncCall& call, Scope& scope) {
  const std::string_view name = last_name(SHOAL_NODES(call, funcname));
  if (!scope.bars_aggregates.empty()) {
    return invalid("an aggregate cannot stand in {}{}", scope.bars_aggregates,
                   scope.bars_aggregates == "WHERE" ? "\nMove the condition to HAVING." : "");
  }
  if (call.agg_star != 0 ? name != "count" : call.n_args != 1)
    return invalid("{}() takes one argument", name);
  scope.bars_aggregates = "another aggregate";
  SHOAL_LET(arg, call.agg_star != 0 ? boolean_expr(true) : bind_value(*call.args[0], scope));
  if (call.agg_filter != nullptr) {
    SHOAL_LET(condition, bind_condition(*call.agg_filter, scope, "FILTER"));
    SHOAL_LET(filtered, choice_expr({condition, arg, untyped_expr(null_value)}));
    arg = filtered;
  }
  scope.bars_aggregates = {};
  if (belongs_outside(*arg, scope))
    return invalid("an aggregate of only the outer query's columns is not supported");
  return AggregateMaker(scope, maker_, call.agg_distinct != 0).make(name, arg);
}

Result<> Binder::apply_grouping(Flow& flow, Scope& scope, Clauses& clauses) {
  Exprs from = clauses.groups;
  from.insert(from.end(), clauses.domain.begin(), clauses.domain.end());
  std::vector<Derivation> keys;
  for (const ExprPointer& key : from) keys.push_back(maker_.derive(join_subqueries(flow, key)));
  for (AggregateCall& call : scope.aggregates)
    call.aggregate.value.expr = join_subqueries(flow, call.aggregate.value.expr);
  flow = group_flow(std::move(flow), keys, scope.aggregates, maker_);
  Exprs to = columns_of(keys);

  // With no GROUP BY there is a row even for no input, so every value in the domain must get one.
  if (clauses.groups.empty() && !clauses.domain.empty()) {
    flow = outer_join(JoinKind::left, scope.correlation->domain_flow(), std::move(flow),
                      same_values(clauses.domain, to));
    from.clear();
    to.clear();
    for (const AggregateCall& call : scope.aggregates) {
      if (call.aggregate.kind != AggregateKind::count) continue;
      from.push_back(call.aggregate.value.column);
      to.push_back(make_expr(ExprOp::coalesce, integer_type, {from.back(), integer_expr(0)}));
    }
  }
  ColumnIds grouped;
  for (const ExprPointer& column : flow.joined_columns()) grouped.insert(column->column);
  for (ExprPointer* expr : clauses.late()) {
    *expr = substitute(*expr, from, to);
    SHOAL_TRY(check_grouped(**expr, grouped));
  }
  return {};
}

}  // namespace shoal
