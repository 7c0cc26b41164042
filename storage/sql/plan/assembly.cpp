#include "storage/sql/plan/assembly.hpp"

#include <algorithm>

namespace shoal {
namespace {

Relation as_relation(Flow flow) {
  if (flow.relations.size() > 1) flow = flow_of(end_with_all(std::move(flow)));
  Relation relation = std::move(flow.relations.front());
  relation.filters.insert(relation.filters.end(), flow.conditions.begin(), flow.conditions.end());
  return relation;
}

/// Calls that can share one pass: those that are not DISTINCT, or those that are of one argument.
struct AggregateBranch {
  ExprPointer distinct;
  std::vector<Aggregate> aggregates;
};

std::vector<AggregateBranch> split_calls(const std::vector<AggregateCall>& calls) {
  std::vector<AggregateBranch> branches;
  for (const AggregateCall& call : calls) {
    const ExprPointer distinct = call.is_distinct ? call.aggregate.value.expr : nullptr;
    auto branch = std::ranges::find_if(branches, [&](const AggregateBranch& known) {
      return known.distinct && distinct ? same_expr(*known.distinct, *distinct) : known.distinct == distinct;
    });
    if (branch == branches.end()) branch = branches.insert(branch, {distinct});
    branch->aggregates.push_back(call.aggregate);
  }
  if (branches.empty()) branches.emplace_back();
  return branches;
}

Flow group_branch(Flow flow, std::vector<Derivation> keys, AggregateBranch branch, ColumnMaker& columns) {
  if (branch.distinct) {
    std::vector<Derivation> wider = keys;
    const ExprPointer argument = wider.emplace_back(columns.derive(branch.distinct)).column;
    flow = flow_of(end_with_groups(std::move(flow), wider));
    for (Derivation& key : keys) key.expr = key.column;
    for (Aggregate& aggregate : branch.aggregates) aggregate.value.expr = argument;
  }
  return flow_of(end_with_groups(std::move(flow), std::move(keys), std::move(branch.aggregates)));
}

}  // namespace

Derivation ColumnMaker::derive(const ExprPointer& expr) {
  constexpr std::size_t label_bytes_max = 60;
  std::string label = expr->nodes < 20 ? describe(*expr) : "";
  if (label.empty() || label.size() > label_bytes_max) label = "column_" + std::to_string(next_);
  return {make(expr->type, std::move(label)), expr};
}

std::vector<Derivation> ColumnMaker::derive_all(const Exprs& exprs) {
  std::vector<Derivation> derivations(exprs.size());
  std::ranges::transform(exprs, derivations.begin(), [&](const ExprPointer& expr) { return derive(expr); });
  return derivations;
}

Exprs columns_of(const std::vector<Derivation>& derivations) {
  Exprs columns(derivations.size());
  std::ranges::transform(derivations, columns.begin(), &Derivation::column);
  return columns;
}

Flow flow_of(Relation relation) {
  Flow flow;
  flow.relations.push_back(std::move(relation));
  return flow;
}

Flow flow_of(const BlockPointer& block) {
  Relation relation{.sources = {block}};
  for (const ExprPointer& column : block->result_columns())
    relation.fields.push_back({column, column->column});
  return flow_of(std::move(relation));
}

Flow fresh_flow_of(const BlockPointer& block, ColumnMaker& columns) {
  Flow flow = flow_of(block);
  for (Relation::Field& field : flow.relations.front().fields)
    field.column = columns.make(field.column->type, field.column->label);
  return flow;
}

void add_filter(Flow& flow, const ExprPointer& condition) {
  (flow.join == JoinKind::inner ? flow.conditions : flow.filters).push_back(condition);
}

Flow inner_join(Flow left, Flow right) {
  if (left.join != JoinKind::inner) left = flow_of(as_relation(std::move(left)));
  if (right.join != JoinKind::inner) right = flow_of(as_relation(std::move(right)));
  std::ranges::move(right.relations, std::back_inserter(left.relations));
  std::ranges::move(right.conditions, std::back_inserter(left.conditions));
  return left;
}

Flow outer_join(JoinKind kind, Flow left, Flow right, Exprs conditions) {
  Flow flow{.join = kind, .conditions = std::move(conditions)};
  flow.relations.push_back(as_relation(std::move(left)));
  flow.relations.push_back(as_relation(std::move(right)));
  return flow;
}

Exprs same_values(const Exprs& left, const Exprs& right) {
  Exprs conditions(left.size());
  for (std::size_t index = 0; index < left.size(); ++index)
    conditions[index] = make_expr(ExprOp::not_distinct, boolean_type, {left[index], right[index]});
  return conditions;
}

BlockPointer end_with_outputs(Flow flow, std::vector<Derivation> outputs) {
  flow.outputs = std::move(outputs);
  return std::make_shared<QueryBlock>(std::move(flow));
}

BlockPointer end_with_all(Flow flow) {
  std::vector<Derivation> outputs;
  for (const ExprPointer& column : flow.joined_columns()) outputs.push_back({column, column});
  return end_with_outputs(std::move(flow), std::move(outputs));
}

BlockPointer end_with_groups(Flow flow, std::vector<Derivation> keys, std::vector<Aggregate> aggregates) {
  flow.ending = QueryBlock::Ending::aggregate;
  flow.aggregates = std::move(aggregates);
  return end_with_outputs(std::move(flow), std::move(keys));
}

Flow group_flow(Flow flow, const std::vector<Derivation>& keys, const std::vector<AggregateCall>& calls,
                ColumnMaker& columns) {
  const std::vector<AggregateBranch> branches = split_calls(calls);
  if (branches.size() == 1) return group_branch(std::move(flow), keys, branches.front(), columns);
  const BlockPointer rows = end_with_all(std::move(flow));
  Flow joined = group_branch(flow_of(rows), keys, branches.front(), columns);
  for (const AggregateBranch& branch : std::span(branches).subspan(1)) {
    std::vector<Derivation> own_keys = keys;
    for (Derivation& key : own_keys) key = columns.derive(key.expr);
    joined = inner_join(std::move(joined), group_branch(flow_of(rows), own_keys, branch, columns));
    for (const ExprPointer& same : same_values(columns_of(keys), columns_of(own_keys)))
      add_filter(joined, same);
  }
  return joined;
}

}  // namespace shoal
