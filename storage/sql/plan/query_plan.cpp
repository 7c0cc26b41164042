#include "storage/sql/plan/query_plan.hpp"

#include <algorithm>

namespace shoal {

ColumnIds Relation::column_ids() const {
  ColumnIds ids;
  for (const Field& field : fields) ids.insert(field.column->column);
  return ids;
}

Exprs QueryBlock::joined_columns() const {
  Exprs columns;
  for (const Relation& relation : relations) {
    for (const Relation::Field& field : relation.fields) columns.push_back(field.column);
    if (join != JoinKind::mark) continue;
    columns.push_back(mark);
    break;
  }
  return columns;
}

Exprs QueryBlock::result_columns() const {
  Exprs columns;
  for (const Derivation& output : outputs) columns.push_back(output.column);
  for (const Aggregate& aggregate : aggregates) columns.push_back(aggregate.value.column);
  return columns;
}

bool may_fail(const Expr& expr) {
  if ((expr.op >= ExprOp::add && expr.op <= ExprOp::modulo) || expr.is(ExprOp::call)) return true;
  if (expr.is(ExprOp::cast) && expr.args[0]->type.is(TypeKind::text)) return true;
  return std::ranges::any_of(expr.args, [](const ExprPointer& arg) { return may_fail(*arg); });
}

}  // namespace shoal
