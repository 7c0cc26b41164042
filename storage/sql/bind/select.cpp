#include <algorithm>

#include "storage/schemas/column_names.hpp"
#include "storage/sql/bind/binder.hpp"

namespace shoal {
namespace {

/// The name that PostgreSQL gives a column that has no AS, or none.
std::string default_name(const SyntaxNode& node) {
  switch (node.node_case) {
    case PG_QUERY__NODE__NODE_COLUMN_REF:
      return std::string(last_name(SHOAL_NODES(*node.column_ref, fields)));
    case PG_QUERY__NODE__NODE_FUNC_CALL:
      return std::string(last_name(SHOAL_NODES(*node.func_call, funcname)));
    case PG_QUERY__NODE__NODE_TYPE_CAST: {
      const std::string inner = default_name(*node.type_cast->arg);
      return inner.empty() ? std::string(last_name(SHOAL_NODES(*node.type_cast->type_name, names))) : inner;
    }
    case PG_QUERY__NODE__NODE_CASE_EXPR:
      return "case";
    case PG_QUERY__NODE__NODE_COALESCE_EXPR:
      return "coalesce";
    case PG_QUERY__NODE__NODE_MIN_MAX_EXPR:
      return node.min_max_expr->op == PG_QUERY__MIN_MAX_OP__IS_GREATEST ? "greatest" : "least";
    case PG_QUERY__NODE__NODE_A_EXPR:
      return node.a_expr->kind == PG_QUERY__A__EXPR__KIND__AEXPR_NULLIF ? "nullif" : "";
    case PG_QUERY__NODE__NODE_SUB_LINK: {
      if (node.sub_link->sub_link_type == PG_QUERY__SUB_LINK_TYPE__EXISTS_SUBLINK) return "exists";
      const PgQuery__SelectStmt& select = *node.sub_link->subselect->select_stmt;
      if (node.sub_link->sub_link_type != PG_QUERY__SUB_LINK_TYPE__EXPR_SUBLINK || select.n_target_list == 0)
        return "";
      const PgQuery__ResTarget& target = *select.target_list[0]->res_target;
      return *target.name != 0 ? target.name : default_name(*target.val);
    }
    default:
      return "";
  }
}

/// The name as its table spells it, where a query has written it in another case.
std::string spelled_name(const SyntaxNode& node, const Scope& scope, const ExprPointer& expr) {
  const std::string written = default_name(node);
  if (node.node_case == PG_QUERY__NODE__NODE_COLUMN_REF) {
    const auto found = std::ranges::find(scope.columns, expr, &VisibleColumn::expr);
    if (found != scope.columns.end()) return found->name;
  }
  return written.empty() ? "?column?" : written;
}

bool is_star(const SyntaxNode& node) {
  return node.node_case == PG_QUERY__NODE__NODE_COLUMN_REF &&
         SHOAL_NODES(*node.column_ref, fields).back()->node_case == PG_QUERY__NODE__NODE_A_STAR;
}

bool is_set_operation(const PgQuery__SelectStmt& select) {
  return select.larg != nullptr;
}

}  // namespace

std::vector<ExprPointer*> Binder::Clauses::late() {
  std::vector<ExprPointer*> exprs;
  if (having) exprs.push_back(&having);
  for (ExprPointer& target : targets) exprs.push_back(&target);
  for (SortKey& key : order) exprs.push_back(&key.expr);
  for (ExprPointer& column : domain) exprs.push_back(&column);
  return exprs;
}

Result<Selection> Binder::bind_select(const PgQuery__SelectStmt& select, Scope* parent,
                                      Correlation* correlation) {
  const Descent descent(*this);
  SHOAL_TRY(descent.check());
  SHOAL_TRY(check_clauses(select));
  Scope scope{parent, correlation};
  if (select.with_clause != nullptr) SHOAL_TRY(bind_ctes(*select.with_clause, scope));
  Clauses clauses;
  SHOAL_LET(flow, bind_body(select, scope, clauses));
  SHOAL_TRY(bind_order(SHOAL_NODES(select, sort_clause), scope, clauses));

  // Only now is everything known that the SELECT reads from outside.
  if (correlation != nullptr && !correlation->outer.empty()) {
    flow = inner_join(std::move(flow), correlation->domain_flow());
    clauses.domain = correlation->domain_columns;
  }
  if (clauses.where) apply_condition(flow, clauses.where);
  if (!clauses.groups.empty() || clauses.having || !scope.aggregates.empty()) {
    SHOAL_TRY(syntax_.at(offset_of(select), apply_grouping(flow, scope, clauses)));
  }
  if (clauses.having) apply_condition(flow, std::exchange(clauses.having, nullptr));
  for (ExprPointer* expr : clauses.late()) *expr = join_subqueries(flow, *expr);
  if (select.n_distinct_clause != 0) SHOAL_TRY(syntax_.at(offset_of(select), apply_distinct(flow, clauses)));
  return end_select(select, std::move(flow), clauses);
}

Result<> Binder::check_clauses(const PgQuery__SelectStmt& select) const {
  if (select.into_clause != nullptr)
    return syntax_.unsupported(select.into_clause->rel->location, "SELECT INTO");
  if (select.n_window_clause != 0) return syntax_.unsupported(offset_of(*select.window_clause[0]), "WINDOW");
  if (select.n_locking_clause != 0) return syntax_.unsupported(offset_of(select), "FOR UPDATE or FOR SHARE");
  if (select.limit_option == PG_QUERY__LIMIT_OPTION__LIMIT_OPTION_WITH_TIES)
    return syntax_.unsupported(offset_of(select), "WITH TIES");
  if (select.n_distinct_clause != 0 &&
      select.distinct_clause[0]->node_case != PG_QUERY__NODE__NODE__NOT_SET) {
    return syntax_.unsupported(offset_of(*select.distinct_clause[0]), "DISTINCT ON");
  }
  return {};
}

Result<> Binder::bind_ctes(const PgQuery__WithClause& with, Scope& scope) {
  if (with.recursive != 0) return syntax_.unsupported(with.location, "WITH RECURSIVE");
  for (const SyntaxNode* node : SHOAL_NODES(with, ctes)) {
    const PgQuery__CommonTableExpr& cte = *node->common_table_expr;
    if (cte.ctequery->node_case != PG_QUERY__NODE__NODE_SELECT_STMT)
      return syntax_.unsupported(cte.location, name_of_construct(*cte.ctequery));
    SHOAL_LET(selection, bind_select(*cte.ctequery->select_stmt, &scope));
    if (cte.n_aliascolnames > selection.names.size())
      return syntax_.at(cte.location, invalid("{} has more names than columns", quote(cte.ctename)));
    for (std::size_t index = 0; index < cte.n_aliascolnames; ++index)
      selection.names[index] = cte.aliascolnames[index]->string->sval;
    if (!scope.ctes.emplace(cte.ctename, std::move(selection)).second)
      return syntax_.at(cte.location, invalid("WITH defines {} twice", quote(cte.ctename)));
  }
  return {};
}

Result<Flow> Binder::bind_body(const PgQuery__SelectStmt& select, Scope& scope, Clauses& clauses) {
  const bool is_listed = is_set_operation(select) || select.n_values_lists != 0;
  SHOAL_LET(source, !is_listed                 ? bind_from(SHOAL_NODES(select, from_clause), scope)
                    : is_set_operation(select) ? bind_set_operation(select, scope)
                                               : bind_values(SHOAL_NODES(select, values_lists), scope));
  scope.columns = std::move(source.columns);
  if (is_listed) {
    for (const VisibleColumn& column : scope.columns) {
      clauses.names.push_back(column.name);
      clauses.targets.push_back(column.expr);
    }
    return std::move(source.flow);
  }
  scope.bars_aggregates = "WHERE";
  if (select.where_clause != nullptr) {
    SHOAL_LET(where, bind_condition(*select.where_clause, scope, "WHERE"));
    clauses.where = where;
  }
  scope.bars_aggregates = {};
  SHOAL_TRY(bind_targets(SHOAL_NODES(select, target_list), scope, clauses));
  if (select.having_clause != nullptr) {
    SHOAL_LET(having, bind_condition(*select.having_clause, scope, "HAVING"));
    clauses.having = having;
  }
  for (const SyntaxNode* node : SHOAL_NODES(select, group_clause)) {
    SHOAL_LET(key, bind_key(*node, scope, clauses, false));
    const auto is_read = [read = columns_of(*key)](const AggregateCall& call) {
      return read.contains(call.aggregate.value.id());
    };
    if (std::ranges::any_of(scope.aggregates, is_read))
      return syntax_.at(offset_of(*node), invalid("an aggregate cannot stand in GROUP BY"));
    clauses.groups.push_back(key);
  }
  return std::move(source.flow);
}

Result<> Binder::bind_targets(SyntaxNodes targets, Scope& scope, Clauses& clauses) {
  for (const SyntaxNode* node : targets) {
    const PgQuery__ResTarget& target = *node->res_target;
    if (is_star(*target.val)) {
      const SyntaxNodes fields = SHOAL_NODES(*target.val->column_ref, fields);
      const std::string_view table = last_name(fields.first(fields.size() - 1));
      const std::size_t before = clauses.targets.size();
      for (const VisibleColumn& column : scope.columns) {
        if (column.is_hidden || (table.empty() ? column.needs_table : column.table != table)) continue;
        clauses.names.push_back(column.name);
        clauses.targets.push_back(column.expr);
      }
      if (clauses.targets.size() == before)
        return syntax_.at(target.location, invalid("* matches no column of a table in FROM"));
    } else {
      SHOAL_LET(expr, bind_value(*target.val, scope));
      if (target.val->node_case == PG_QUERY__NODE__NODE_TYPE_CAST)
        clauses.casts.insert(clauses.targets.size());
      clauses.names.push_back(*target.name != 0 ? target.name : spelled_name(*target.val, scope, expr));
      clauses.targets.push_back(expr);
    }
    if (clauses.targets.size() > table_columns_max) {
      return syntax_.at(
          target.location,
          make_error(ErrorCode::too_large, "a SELECT is past the limit of {} columns", table_columns_max));
    }
  }
  return {};
}

Result<ExprPointer> Binder::bind_key(const SyntaxNode& node, Scope& scope, const Clauses& clauses,
                                     bool prefers_output) {
  if (node.node_case == PG_QUERY__NODE__NODE_A_CONST) {
    const int position =
        node.a_const->val_case == PG_QUERY__A__CONST__VAL_IVAL ? node.a_const->ival->ival : 0;
    if (position >= 1 && position <= std::ssize(clauses.targets)) return clauses.targets[position - 1];
    return syntax_.at(
        offset_of(node),
        invalid(
            "a constant here must be the position of a column, from 1 to {}\nA name goes in double quotes.",
            clauses.targets.size()));
  }
  const bool is_bare = node.node_case == PG_QUERY__NODE__NODE_COLUMN_REF && node.column_ref->n_fields == 1;
  const std::string_view name = is_bare ? last_name(SHOAL_NODES(*node.column_ref, fields)) : "";
  if (name.empty() || (!prefers_output && scope.has_own(name))) return bind_value(node, scope);
  const bool is_exact = std::ranges::count(clauses.names, name) != 0 ||
                        std::ranges::count(scope.columns, name, &VisibleColumn::name) != 0;
  ExprPointer found;
  for (std::size_t index = 0; index < clauses.names.size(); ++index) {
    if (is_exact ? clauses.names[index] != name : !same_name(clauses.names[index], name)) continue;
    if (found && !same_expr(*found, *clauses.targets[index]))
      return syntax_.at(
          offset_of(node),
          invalid("several results are called {}\nUse a position, or other names.", quote(name)));
    found = clauses.targets[index];
  }
  return found ? found : bind_value(node, scope);
}

Result<> Binder::bind_order(SyntaxNodes order, Scope& scope, Clauses& clauses) {
  for (const SyntaxNode* node : order) {
    const PgQuery__SortBy& by = *node->sort_by;
    if (by.sortby_dir == PG_QUERY__SORT_BY_DIR__SORTBY_USING)
      return syntax_.unsupported(by.location, "ORDER BY with USING");
    SHOAL_LET(key, bind_key(*by.node, scope, clauses, true));
    const bool is_descending = by.sortby_dir == PG_QUERY__SORT_BY_DIR__SORTBY_DESC;
    const bool is_default = by.sortby_nulls == PG_QUERY__SORT_BY_NULLS__SORTBY_NULLS_DEFAULT;
    clauses.order.push_back(
        {key, is_descending,
         is_default ? is_descending : by.sortby_nulls == PG_QUERY__SORT_BY_NULLS__SORTBY_NULLS_FIRST});
  }
  return {};
}

Result<std::optional<std::uint64_t>> Binder::bind_count(const SyntaxNode* node, std::string_view clause) {
  if (node == nullptr) return std::optional<std::uint64_t>();
  Scope empty{.bars_aggregates = clause};
  SHOAL_LET(written, bind_value(*node, empty));
  SHOAL_LET(count, syntax_.at(offset_of(*node), cast_expr(written, integer_type)));
  if (!count->is(ExprOp::constant) || count->value().number < 0)
    return syntax_.at(offset_of(*node), invalid("{} must be a constant, and not negative", clause));
  return count->value().is_null ? std::nullopt
                                : std::optional(static_cast<std::uint64_t>(count->value().number));
}

Result<> Binder::apply_distinct(Flow& flow, Clauses& clauses) {
  Exprs keys = clauses.targets;
  keys.insert(keys.end(), clauses.domain.begin(), clauses.domain.end());
  const std::vector<Derivation> derived = maker_.derive_all(keys);
  const Exprs columns = columns_of(derived);
  flow = flow_of(end_with_groups(std::move(flow), derived));
  for (ExprPointer* expr : clauses.late()) {
    const auto found =
        std::ranges::find_if(keys, [&](const ExprPointer& key) { return same_expr(*key, **expr); });
    if (found == keys.end()) return invalid("with SELECT DISTINCT, ORDER BY can use only what is selected");
    *expr = columns[found - keys.begin()];
  }
  return {};
}

Result<Selection> Binder::end_select(const PgQuery__SelectStmt& select, Flow flow, Clauses& clauses) {
  SHOAL_LET(limit, bind_count(select.limit_count, "LIMIT"));
  SHOAL_LET(offset, bind_count(select.limit_offset, "OFFSET"));
  if (!clauses.order.empty() || limit || offset) {
    flow.ending = QueryBlock::Ending::sort;
    flow.order = clauses.order;
    flow.limit = limit;
    flow.offset = offset.value_or(0);
    flow.limit_per = clauses.domain;
  }
  Selection selection{.names = clauses.names};
  std::vector<Derivation> outputs;
  for (std::size_t index = 0; index < clauses.targets.size(); ++index) {
    const ExprPointer& target = clauses.targets[index];
    selection.literals.push_back(target->is_untyped ? target : nullptr);
    outputs.push_back({maker_.make(target->type, clauses.names[index]), target});
    if (clauses.casts.contains(index)) cast_results_.insert(outputs.back().id());
  }
  for (const ExprPointer& column : clauses.domain) outputs.push_back(maker_.derive(column));
  selection.block = end_with_outputs(std::move(flow), std::move(outputs));
  return selection;
}

}  // namespace shoal
