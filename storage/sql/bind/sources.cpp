#include <algorithm>

#include "storage/sql/bind/binder.hpp"

namespace shoal {
namespace {

Result<> apply_alias(const PgQuery__Alias* alias, VisibleColumns& columns) {
  if (alias == nullptr) return {};
  std::erase_if(columns, [](const VisibleColumn& column) { return column.needs_table; });
  std::ranges::stable_partition(columns, std::logical_not(), &VisibleColumn::is_hidden);
  if (std::cmp_greater(alias->n_colnames, std::ranges::count(columns, false, &VisibleColumn::is_hidden)))
    return invalid("{} has more names than columns", quote(alias->aliasname));
  for (std::size_t index = 0; index < columns.size(); ++index) {
    columns[index].table = alias->aliasname;
    if (index < alias->n_colnames) columns[index].name = alias->colnames[index]->string->sval;
  }
  return {};
}

Result<> add_visible(VisibleColumns& columns, const VisibleColumns& more) {
  std::set<std::string_view> tables;
  for (const VisibleColumn& column : columns) tables.insert(column.table);
  for (const VisibleColumn& column : more) {
    if (!column.table.empty() && tables.contains(column.table))
      return invalid("FROM has two tables called {}\nGive one another name with AS.", quote(column.table));
  }
  columns.insert(columns.end(), more.begin(), more.end());
  return {};
}

Result<VisibleColumn*> find_shared(VisibleColumns& columns, std::string_view name) {
  for (const bool is_exact : {true, false}) {
    SHOAL_LET(found, find_visible(columns, {}, name, is_exact));
    if (found != nullptr) return &columns[found - columns.data()];
  }
  return invalid("the column {} in USING is not on both sides of the join", quote(name));
}

}  // namespace

Result<Binder::Source> Binder::bind_from(SyntaxNodes items, Scope& scope) {
  if (items.empty()) return Source{flow_of(Relation())};
  const std::size_t outer_joins = outer_joins_;
  const std::size_t subqueries = subqueries_.size();
  scope.bars_aggregates = "ON";
  SHOAL_LET(all, bind_source(*items.front(), scope));
  for (const SyntaxNode* item : items.subspan(1)) {
    SHOAL_LET(next, bind_source(*item, scope));
    SHOAL_TRY(syntax_.at(offset_of(*item), add_visible(all.columns, next.columns)));
    all.flow = inner_join(std::move(all.flow), std::move(next.flow));
  }
  // Either of these ends a block before the domain can be joined to it.
  const bool has_ended_blocks = outer_joins != outer_joins_ || subqueries != subqueries_.size();
  if (scope.correlation != nullptr && scope.correlation->uses != 0 && has_ended_blocks) {
    return syntax_.unsupported(offset_of(*items.front()),
                               "reading the outer query in ON, beside an outer join or another subquery,");
  }
  return std::move(all);
}

Result<Binder::Source> Binder::bind_source(const SyntaxNode& node, Scope& scope) {
  const Descent descent(*this);
  SHOAL_TRY(descent.check());
  const int offset = offset_of(node);
  if (node.node_case == PG_QUERY__NODE__NODE_RANGE_VAR)
    return syntax_.at(offset, bind_table(*node.range_var, scope));
  if (node.node_case == PG_QUERY__NODE__NODE_JOIN_EXPR)
    return syntax_.at(offset, bind_join(*node.join_expr, scope));
  if (node.node_case != PG_QUERY__NODE__NODE_RANGE_SUBSELECT)
    return syntax_.unsupported(offset, name_of_construct(node));
  const PgQuery__RangeSubselect& derived = *node.range_subselect;
  if (derived.lateral != 0) return syntax_.unsupported(offset, "LATERAL");
  SHOAL_LET(selection, bind_select(*derived.subquery->select_stmt, &scope));
  Source source = read_selection(selection, "");
  SHOAL_TRY(syntax_.at(offset, apply_alias(derived.alias, source.columns)));
  return source;
}

Binder::Source Binder::read_selection(const Selection& selection, const std::string& name) {
  Source source{fresh_flow_of(selection.block, maker_)};
  const Exprs columns = source.flow.joined_columns();
  for (std::size_t index = 0; index < selection.names.size(); ++index)
    source.columns.push_back({name, selection.names[index], columns[index]});
  return source;
}

Result<Relation> Binder::find_relation(const PgQuery__RangeVar& range) const {
  const std::string name = syntax_.whole_name(range);
  if (*range.schemaname == 0) {
    SHOAL_LET(table, find_table_(name));
    if (table) return Relation{.name = table->name, .table = table};
  }
  SHOAL_LET(store, find_store_(name));
  return Relation{.name = store->name, .store = store};
}

Result<Binder::Source> Binder::bind_table(const PgQuery__RangeVar& range, Scope& scope) {
  const std::string written = range.relname;
  const bool has_schema = *range.schemaname != 0;
  if (has_schema && (range.schemaname != stores_schema || *range.catalogname != 0)) {
    return invalid(
        "schemas are not supported, except in `store.NAME`\nIf the table is called {0}.{1}, write "
        "\"{0}.{1}\".",
        range.schemaname, written);
  }
  Source source;
  if (const Selection* cte = has_schema ? nullptr : scope.find_cte(written)) {
    source = read_selection(*cte, written);
  } else {
    SHOAL_LET(relation, find_relation(range));
    if (range.alias != nullptr) relation.name = range.alias->aliasname;
    for (const TableColumn& column : relation.table ? relation.table->columns : relation.store->columns) {
      const ExprPointer expr =
          maker_.make(column.type, range.alias != nullptr ? relation.name + "." + column.name : column.name);
      relation.fields.push_back({expr, static_cast<ColumnId>(relation.fields.size())});
      source.columns.push_back({written, column.name, expr});
    }
    // A store's last column is the whole value, which only repeats any fields.
    if (relation.store && source.columns.size() > 2) source.columns.back().is_hidden = true;
    source.flow = flow_of(std::move(relation));
  }
  SHOAL_TRY(apply_alias(range.alias, source.columns));
  return source;
}

Result<Exprs> Binder::bind_using(const PgQuery__JoinExpr& join, Source& left, Source& right,
                                 VisibleColumns& merged) {
  std::vector<std::string> names;
  for (const SyntaxNode* name : SHOAL_NODES(join, using_clause)) names.emplace_back(name->string->sval);
  for (const VisibleColumn& column : left.columns) {
    if (join.is_natural == 0 || column.needs_table || column.is_hidden) continue;
    const auto shared = find_shared(right.columns, column.name);
    if (shared && !(*shared)->is_hidden) names.push_back(column.name);
  }
  Exprs conditions;
  for (const std::string& name : names) {
    SHOAL_LET(one, find_shared(left.columns, name));
    SHOAL_LET(other, find_shared(right.columns, name));
    SHOAL_LET(sides, unify({one->expr, other->expr}, "USING"));
    conditions.push_back(make_expr(ExprOp::equal, boolean_type, sides));
    const bool is_full = join.jointype == PG_QUERY__JOIN_TYPE__JOIN_FULL;
    merged.push_back({"", one->name,
                      is_full ? make_expr(ExprOp::coalesce, sides[0]->type, sides)
                              : sides[join.jointype == PG_QUERY__JOIN_TYPE__JOIN_RIGHT ? 1 : 0]});
    one->needs_table = other->needs_table = true;
  }
  return conditions;
}

Result<Binder::Source> Binder::bind_join(const PgQuery__JoinExpr& join, Scope& scope) {
  if (join.join_using_alias != nullptr) return invalid("an alias for USING is not supported");
  SHOAL_LET(left, bind_source(*join.larg, scope));
  SHOAL_LET(right, bind_source(*join.rarg, scope));
  Source joined;
  SHOAL_LET(conditions, bind_using(join, left, right, joined.columns));
  SHOAL_TRY(add_visible(joined.columns, left.columns));
  SHOAL_TRY(add_visible(joined.columns, right.columns));
  if (join.quals != nullptr) {
    scope.columns = joined.columns;
    SHOAL_LET(condition, bind_condition(*join.quals, scope, "ON"));
    scope.columns.clear();
    conditions.push_back(condition);
  }
  if (join.jointype == PG_QUERY__JOIN_TYPE__JOIN_INNER) {
    joined.flow = inner_join(std::move(left.flow), std::move(right.flow));
    for (const ExprPointer& condition : conditions) apply_condition(joined.flow, condition);
  } else {
    if (join.quals != nullptr && contains_op(*conditions.back(), ExprOp::subquery))
      return syntax_.unsupported(offset_of(*join.quals), "a subquery in the ON of an outer join");
    ++outer_joins_;
    if (join.jointype == PG_QUERY__JOIN_TYPE__JOIN_RIGHT) std::swap(left, right);
    const JoinKind kind = join.jointype == PG_QUERY__JOIN_TYPE__JOIN_FULL ? JoinKind::full : JoinKind::left;
    joined.flow = outer_join(kind, std::move(left.flow), std::move(right.flow), conditions);
  }
  SHOAL_TRY(apply_alias(join.alias, joined.columns));
  return joined;
}

}  // namespace shoal
