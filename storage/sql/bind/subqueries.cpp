#include <algorithm>

#include "storage/sql/bind/binder.hpp"

namespace shoal {
namespace {

/// The comparison that is true where this one is false.
std::string_view opposite_of(std::string_view name) {
  for (const auto& [one, other] : {std::pair("=", "<>"), std::pair("<", ">="), std::pair(">", "<=")}) {
    if (name == one || name == other) return name == one ? other : one;
  }
  return {};
}

Exprs first_of(const Exprs& exprs, std::size_t count) {
  return {exprs.begin(), exprs.begin() + count};
}

/// The columns by which a subquery's rows say which values of the domain they are for.
Exprs domain_of(const Selection& selection) {
  const Exprs columns = selection.block->result_columns();
  return {columns.begin() + selection.names.size(), columns.end()};
}

/// Takes the domain out of a subquery that only filters a join, and gives the conditions that read it.
/// Those can then join the subquery's tables straight to the outer query.
std::optional<Exprs> lift_conditions(Flow& flow, const Correlation& correlation) {
  if (flow.join != JoinKind::inner || flow.ending != QueryBlock::Ending::project) return {};
  const auto is_domain = [&](const Relation& relation) {
    return !relation.sources.empty() && relation.sources.front() == correlation.domain;
  };
  if (std::erase_if(flow.relations, is_domain) == 0) return {};
  ColumnIds own;
  for (const ExprPointer& column : flow.joined_columns()) own.insert(column->column);
  Exprs lifted;
  for (const ExprPointer& condition : std::exchange(flow.conditions, {}))
    (reads_only(*condition, own) ? flow.conditions : lifted).push_back(condition);
  return lifted;
}

}  // namespace

Result<ExprPointer> Binder::bind_subquery(const PgQuery__SubLink& link, Scope& scope) {
  const bool is_all = link.sub_link_type == PG_QUERY__SUB_LINK_TYPE__ALL_SUBLINK;
  Subquery subquery{Subquery::Kind::any};
  if (link.sub_link_type == PG_QUERY__SUB_LINK_TYPE__EXISTS_SUBLINK) {
    subquery.kind = Subquery::Kind::exists;
  } else if (link.sub_link_type == PG_QUERY__SUB_LINK_TYPE__EXPR_SUBLINK) {
    subquery.kind = Subquery::Kind::scalar;
  } else if (!is_all && link.sub_link_type != PG_QUERY__SUB_LINK_TYPE__ANY_SUBLINK) {
    return invalid("an array or row subquery is not supported");
  }
  SHOAL_LET(operand, link.testexpr != nullptr ? bind_value(*link.testexpr, scope) : ExprPointer());
  SHOAL_LET(selection, bind_select(*link.subselect->select_stmt, &scope, &subquery.correlation));
  if (subquery.kind != Subquery::Kind::exists && selection.names.size() != 1)
    return invalid("this subquery must give one column, not {}", selection.names.size());
  Expr node{.op = ExprOp::subquery,
            .type = boolean_type,
            .args = subquery.correlation.outer,
            .column = static_cast<ColumnId>(subqueries_.size())};
  if (subquery.kind == Subquery::Kind::scalar) node.type = selection.block->outputs.front().column->type;
  if (subquery.kind == Subquery::Kind::any) {
    const std::string_view name = link.n_oper_name == 0 ? "=" : last_name(SHOAL_NODES(link, oper_name));
    if (opposite_of(name).empty()) return invalid("the operator {} is not supported with a subquery", name);
    SHOAL_LET(sides, unify({operand, selection.block->outputs.front().column}, "a comparison"));
    subquery.operand = maker_.derive(sides[0]).column;
    SHOAL_LET(test, binary_expr(is_all ? opposite_of(name) : name, subquery.operand, sides[1]));
    subquery.test = test;
    node.args.push_back(sides[0]);
  }
  subquery.selection = std::move(selection);
  subqueries_.push_back(std::move(subquery));
  const ExprPointer expr = make_expr(std::move(node));
  return is_all ? not_expr(expr) : expr;
}

ExprPointer Binder::join_subqueries(Flow& flow, const ExprPointer& expr) {
  return rewrite(expr, [&](const ExprPointer& part) {
    return part->is(ExprOp::subquery) ? join_subquery(flow, *part, false) : nullptr;
  });
}

void Binder::apply_condition(Flow& flow, const ExprPointer& condition) {
  Exprs terms = operands_of(ExprOp::all_of, condition);
  // The plain terms go first, so that subqueries are asked about fewer rows.
  std::stable_partition(terms.begin(), terms.end(),
                        [](const ExprPointer& term) { return !contains_op(*term, ExprOp::subquery); });
  for (const ExprPointer& term : terms) {
    const ExprPointer joined =
        term->is(ExprOp::subquery) ? join_subquery(flow, *term, true) : join_subqueries(flow, term);
    add_filter(flow, joined);
  }
}

ExprPointer Binder::join_subquery(Flow& flow, const Expr& node, bool may_ignore_nulls) {
  Subquery& subquery = subqueries_[node.column];
  if (subquery.result) return subquery.result;
  Exprs args = node.args;
  for (ExprPointer& arg : args) arg = join_subqueries(flow, arg);
  const bool is_correlated = !subquery.correlation.outer.empty();

  if (subquery.kind == Subquery::Kind::scalar) {
    fill_domain(flow, subquery, args);
    const Exprs summary = join_summary(flow, subquery, args, AggregateKind::min);
    return subquery.result = *call_expr("#only_row", summary);
  }
  if (subquery.kind == Subquery::Kind::exists) return subquery.result = join_mark(flow, subquery, args, true);
  if (may_ignore_nulls && !is_correlated && subquery.test->is(ExprOp::equal)) {
    // As one more relation of the join, IN can be applied early.
    const Derivation value = maker_.derive(subquery.test->args[1]);
    flow = inner_join(std::move(flow), flow_of(end_with_groups(flow_of(subquery.selection.block), {value})));
    return subquery.result = make_expr(ExprOp::equal, boolean_type, {args.back(), value.column});
  }
  const ExprPointer is_matched = join_mark(flow, subquery, args, may_ignore_nulls);
  if (may_ignore_nulls) return subquery.result = is_matched;

  // With no match, the answer is NULL if any comparison was.
  const Exprs counts = join_summary(flow, subquery, args, AggregateKind::count);
  const auto exceeds = [](const ExprPointer& one, const ExprPointer& other) {
    return make_expr(ExprOp::greater, boolean_type, {one, other});
  };
  const ExprPointer lacks_operand =
      combine(ExprOp::all_of,
              {make_expr(ExprOp::is_null, boolean_type, {args.back()}), exceeds(counts[1], integer_expr(0))});
  const ExprPointer is_unknown = combine(ExprOp::any_of, {exceeds(counts[1], counts[0]), lacks_operand});
  return subquery.result = make_expr(ExprOp::choice, boolean_type,
                                     {is_matched, boolean_expr(true), is_unknown,
                                      constant_expr(boolean_type, null_value), boolean_expr(false)});
}

void Binder::fill_domain(Flow& flow, Subquery& subquery, const Exprs& args) {
  const Exprs& columns = subquery.correlation.domain_columns;
  if (columns.empty()) return;
  const BlockPointer rows = end_with_all(std::move(flow));
  flow = flow_of(rows);
  std::vector<Derivation> keys(columns.size());
  for (std::size_t index = 0; index < columns.size(); ++index) keys[index] = {columns[index], args[index]};
  *subquery.correlation.domain = *end_with_groups(flow, std::move(keys));
}

/// Gives a column that says whether the subquery has a row, for `any` one that passes the test.
ExprPointer Binder::join_mark(Flow& flow, Subquery& subquery, const Exprs& args, bool may_lift) {
  const QueryBlock& block = *subquery.selection.block;
  const Exprs outer = first_of(args, subquery.correlation.outer.size());
  Flow inner = block;
  std::optional<Exprs> conditions = may_lift ? lift_conditions(inner, subquery.correlation) : std::nullopt;
  ExprPointer test = subquery.test;
  if (conditions) {
    inner.outputs.clear();
    if (test)
      conditions->push_back(substitute(test, {block.outputs.front().column}, {block.outputs.front().expr}));
    for (ExprPointer& condition : *conditions)
      condition = substitute(condition, subquery.correlation.domain_columns, outer);
  } else {
    fill_domain(flow, subquery, args);
    inner = flow_of(subquery.selection.block);
    conditions = same_values(outer, domain_of(subquery.selection));
    if (test) conditions->push_back(test);
    if (conditions->empty()) {
      inner.ending = QueryBlock::Ending::sort;
      inner.limit = 1;
      inner = flow_of(end_with_outputs(std::move(inner), {}));
    }
  }
  if (test) conditions->back() = substitute(conditions->back(), {subquery.operand}, {args.back()});
  flow = outer_join(JoinKind::mark, std::move(flow), std::move(inner), *conditions);
  return flow.mark = maker_.make(boolean_type, "matched");
}

/// Gives two columns: an aggregate of the subquery's values, and how many rows it has. The domain must have
/// been filled. For a correlated subquery with no rows, both are NULL.
Exprs Binder::join_summary(Flow& flow, const Subquery& subquery, const Exprs& args, AggregateKind kind) {
  const ExprPointer value = subquery.selection.block->outputs.front().column;
  Exprs summary{maker_.make(kind == AggregateKind::count ? integer_type : value->type, "value"),
                maker_.make(integer_type, "rows")};
  const std::vector<Derivation> keys = maker_.derive_all(domain_of(subquery.selection));
  Flow grouped = flow_of(end_with_groups(
      flow_of(subquery.selection.block), keys,
      {{kind, {summary[0], value}}, {AggregateKind::count, {summary[1], boolean_expr(true)}}}));
  flow = keys.empty() ? inner_join(std::move(flow), std::move(grouped))
                      : outer_join(JoinKind::left, std::move(flow), std::move(grouped),
                                   same_values(first_of(args, keys.size()), columns_of(keys)));
  return summary;
}

}  // namespace shoal
