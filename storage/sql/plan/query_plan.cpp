#include "storage/sql/plan/query_plan.hpp"

namespace shoal {

ColumnIds Relation::column_ids() const {
  ColumnIds ids;
  for (const Field& field : fields) ids.insert(field.column->column);
  return ids;
}

std::optional<std::uint64_t> QueryBlock::top_rows() const {
  if (order.empty() || !limit || !limit_per.empty()) return {};
  return offset + *limit;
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

}  // namespace shoal
