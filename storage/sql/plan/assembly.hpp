#pragma once

#include "storage/sql/plan/query_plan.hpp"

namespace shoal {

// Puts blocks together. A flow is a block that has its join but no ending yet, so more can be added to it.

using Flow = QueryBlock;

/// Gives out the ids of a plan's columns.
class ColumnMaker {
 public:
  ExprPointer make(SqlType type, std::string label) { return column_expr(next_++, type, std::move(label)); }
  Derivation derive(const ExprPointer& expr);
  std::vector<Derivation> derive_all(const Exprs& exprs);

 private:
  ColumnId next_ = 0;
};

Exprs columns_of(const std::vector<Derivation>& derivations);

Flow flow_of(Relation relation);
/// The rows of a block, under the same column ids.
Flow flow_of(const BlockPointer& block);
/// The same under new ids, for a block that one join may read twice.
Flow fresh_flow_of(const BlockPointer& block, ColumnMaker& columns);

void add_filter(Flow& flow, const ExprPointer& condition);
Flow inner_join(Flow left, Flow right);
Flow outer_join(JoinKind kind, Flow left, Flow right, Exprs conditions);

/// Conditions that hold where each of `left` is the same as its fellow in `right`, NULL included.
Exprs same_values(const Exprs& left, const Exprs& right);

BlockPointer end_with_outputs(Flow flow, std::vector<Derivation> outputs);
/// Gives every column of the flow, under the same id.
BlockPointer end_with_all(Flow flow);
BlockPointer end_with_groups(Flow flow, std::vector<Derivation> keys, std::vector<Aggregate> aggregates = {});

struct AggregateCall {
  Aggregate aggregate;
  bool is_distinct = false;
};

/// One row for each group, with its keys and the results of the calls.
Flow group_flow(Flow flow, const std::vector<Derivation>& keys, const std::vector<AggregateCall>& calls,
                ColumnMaker& columns);

}  // namespace shoal
