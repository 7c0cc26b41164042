#include "storage/sql/bind/binder.hpp"

namespace shoal {
namespace {

/// Blocks that give the same column ids, read as one relation.
Flow flow_of_all(const std::vector<BlockPointer>& blocks) {
  Flow flow = flow_of(blocks.front());
  flow.relations.front().sources = blocks;
  return flow;
}

Flow without_repeats(Flow flow, const Exprs& columns) {
  std::vector<Derivation> keys;
  for (const ExprPointer& column : columns) keys.push_back({column, column});
  return flow_of(end_with_groups(std::move(flow), std::move(keys)));
}

}  // namespace

/// Ends each flow with its values, in types and under ids that all share.
Result<std::vector<BlockPointer>> Binder::align(std::vector<Flow> flows, const std::vector<Exprs>& values,
                                                std::string_view what) {
  for (const Exprs& row : values) {
    if (row.size() != values.front().size())
      return invalid("each part of {} must have the same number of columns", what);
  }
  for (std::size_t index = 0; index < values.front().size(); ++index) {
    Exprs down(values.size());
    for (std::size_t part = 0; part < values.size(); ++part) down[part] = values[part][index];
    SHOAL_LET(unified, unify(std::move(down), what));
    const ExprPointer column = maker_.derive(unified.front()).column;
    for (std::size_t part = 0; part < values.size(); ++part)
      flows[part].outputs.push_back({column, unified[part]});
  }
  std::vector<BlockPointer> blocks(flows.size());
  for (std::size_t part = 0; part < flows.size(); ++part)
    blocks[part] = std::make_shared<QueryBlock>(std::move(flows[part]));
  return blocks;
}

Result<Binder::Source> Binder::bind_set_operation(const PgQuery__SelectStmt& select, Scope& scope) {
  const bool is_union = select.op == PG_QUERY__SET_OPERATION__SETOP_UNION;
  const bool is_except = select.op == PG_QUERY__SET_OPERATION__SETOP_EXCEPT;
  const std::string what = is_union ? "UNION" : is_except ? "EXCEPT" : "INTERSECT";
  const int offset = offset_of(*select.rarg);
  if (!is_union && select.all != 0) return syntax_.unsupported(offset, what + " ALL");
  std::vector<std::string> names;
  std::vector<Flow> flows;
  std::vector<Exprs> values;
  for (const PgQuery__SelectStmt* side : {select.larg, select.rarg}) {
    SHOAL_LET(selection, bind_select(*side, &scope));
    if (side == select.larg) names = selection.names;
    flows.push_back(flow_of(selection.block));
    Exprs& row = values.emplace_back(selection.block->result_columns());
    for (std::size_t index = 0; index < row.size(); ++index) {
      if (selection.literals[index]) row[index] = selection.literals[index];
    }
  }
  SHOAL_LET(blocks, syntax_.at(offset, align(std::move(flows), values, what)));
  const Exprs columns = blocks.front()->result_columns();
  if (columns.empty()) return syntax_.unsupported(offset, "a SELECT with no columns");
  Source source{is_union ? flow_of_all(blocks) : flow_of(blocks.front())};
  if (select.all == 0) source.flow = without_repeats(std::move(source.flow), columns);
  if (!is_union) {
    const Flow other = fresh_flow_of(blocks.back(), maker_);
    source.flow = outer_join(JoinKind::mark, std::move(source.flow), other,
                             same_values(columns, other.joined_columns()));
    source.flow.mark = maker_.make(boolean_type, "matched");
    add_filter(source.flow, is_except ? not_expr(source.flow.mark) : source.flow.mark);
  }
  for (std::size_t index = 0; index < names.size(); ++index)
    source.columns.push_back({"", names[index], columns[index]});
  return source;
}

Result<Binder::Source> Binder::bind_values(SyntaxNodes rows, Scope& scope) {
  Scope inner{.parent = &scope, .bars_aggregates = "VALUES"};
  std::vector<Flow> flows;
  std::vector<Exprs> values;
  for (const SyntaxNode* row : rows) {
    SHOAL_LET(exprs, bind_values_of(SHOAL_NODES(*row->list, items), inner));
    Flow& flow = flows.emplace_back(flow_of(Relation()));
    for (ExprPointer& expr : exprs) expr = join_subqueries(flow, expr);
    values.push_back(std::move(exprs));
  }
  SHOAL_LET(blocks,
            syntax_.at(offset_of(*rows.front()->list->items[0]), align(std::move(flows), values, "VALUES")));
  Source source{flow_of_all(blocks)};
  for (const ExprPointer& column : source.flow.joined_columns())
    source.columns.push_back({"", fmt::format("column{}", source.columns.size() + 1), column});
  return source;
}

}  // namespace shoal
