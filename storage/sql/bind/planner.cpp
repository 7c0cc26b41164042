#include "storage/sql/bind/planner.hpp"

#include "storage/base/limits.hpp"
#include "storage/sql/bind/binder.hpp"
#include "storage/sql/bind/result_fields.hpp"
#include "storage/sql/plan/optimizer.hpp"

namespace shoal {

Result<> Binder::Descent::check() const {
  if (depth_ > nesting_max) return nested_too_deeply();
  return ExpressionBudget::check();
}

Result<QueryPlan> plan_query(std::string sql, const FindTable& find_table, std::int64_t now_us,
                             const QueryLimits& limits) {
  SHOAL_LET(query, ParsedQuery::parse(std::move(sql)));
  const auto find_store = [](const std::string& name) {
    return invalid("there is no store {}", quote(name));
  };
  return query.plan(find_table, find_store, now_us, limits);
}

Result<QueryPlan> ParsedQuery::plan(const FindTable& find_table, const FindStore& find_store,
                                    std::int64_t now_us, const QueryLimits& limits) const {
  const auto budget = limits.make_expression_budget();
  const ExpressionBudget::Scope scope(*budget);
  const SyntaxTree& syntax = *syntax_;
  if (syntax.statements().empty())
    return invalid("there is no query\nWrite one, such as SELECT count(*) FROM t.");
  if (syntax.statements().size() > 1)
    return syntax.unsupported(syntax.statements()[1]->stmt_location, "a second statement");
  const SyntaxNode* statement = syntax.statements().front()->stmt;
  const bool is_explain = statement->node_case == PG_QUERY__NODE__NODE_EXPLAIN_STMT;
  if (is_explain) {
    if (statement->explain_stmt->n_options != 0)
      return syntax.unsupported(offset_of(*statement->explain_stmt->options[0]), "an option of EXPLAIN");
    statement = statement->explain_stmt->query;
  }
  if (statement->node_case != PG_QUERY__NODE__NODE_SELECT_STMT) {
    return syntax.at(
        0, invalid("{} is not supported: only SELECT and EXPLAIN are\nTables are written by `Archive`.",
                   name_of_construct(*statement)));
  }
  Binder binder(syntax, find_table, find_store, now_us);
  SHOAL_LET(selection, binder.bind_select(*statement->select_stmt, nullptr));
  if (selection.names.empty()) return syntax.unsupported(0, "a SELECT with no columns");
  SHOAL_LET(blocks, optimize(selection.block, binder.maker()));
  SHOAL_TRY(ExpressionBudget::check());
  SHOAL_LET(arrow_fields, trace_arrow_fields(blocks, binder.cast_results()));
  return QueryPlan{std::move(blocks), std::move(selection.names), is_explain, budget,
                   std::move(arrow_fields)};
}

}  // namespace shoal
