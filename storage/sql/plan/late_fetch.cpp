#include "storage/sql/plan/late_fetch.hpp"

#include <algorithm>

namespace shoal {
namespace {

/// Less is read in the time that asking again takes.
constexpr std::uint64_t late_bytes_min = std::uint64_t{1} << 20;
/// With more rows than this for each page, the second block would decode nearly all of them.
constexpr std::uint64_t rows_per_page_max = 1;

bool is_worth_splitting(const Relation& relation, const ColumnIds& early, std::uint64_t top_rows) {
  std::uint64_t early_bytes = 0;
  std::uint64_t late_bytes = 0;
  std::uint64_t pages = 0;
  for (std::size_t index = 0; index < relation.table->segments.size(); ++index) {
    if (relation.is_ruled_out[index]) continue;
    const TableSegment& segment = relation.table->segments[index];
    pages += segment.page_rows.size();
    for (const Relation::Field& field : relation.fields)
      (early.contains(field.column->column) ? early_bytes : late_bytes) += segment.chunks[field.source].bytes;
  }
  return late_bytes >= std::max(late_bytes_min, early_bytes) && top_rows <= pages * rows_per_page_max;
}

void keep_only(Relation& relation, const ColumnIds& ids) {
  std::erase_if(relation.fields,
                [&](const Relation::Field& field) { return !ids.contains(field.column->column); });
}

}  // namespace

BlockPointer split_for_late_fetch(QueryBlock& block, ColumnMaker& columns) {
  Relation& table = block.relations.front();
  if (!block.top_rows() || block.relations.size() != 1 || !table.table || !table.table->is_warm ||
      table.table->in_place)
    return nullptr;
  ColumnIds keys;
  for (const SortKey& key : block.order) add_columns(*key.expr, keys);
  ColumnIds early = keys;
  for (const ExprPointer& filter : table.filters) add_columns(*filter, early);
  if (!is_worth_splitting(table, early, *block.top_rows())) return nullptr;

  const ExprPointer position = columns.make(integer_type, "position");
  const ExprPointer chosen = columns.make(integer_type, "chosen");
  table.position = position->column;
  table.kept.insert(position->column);

  auto finder = std::make_shared<QueryBlock>(block);
  finder->outputs = {{chosen, position}};
  keys.insert(position->column);
  finder->needed = finder->relations.front().kept = keys;
  keep_only(finder->relations.front(), early);

  table.filters.clear();
  table.is_fetched_late = true;
  keep_only(table, block.needed);
  block.relations.push_back(
      {.sources = {finder}, .fields = {{chosen, chosen->column}}, .kept = {chosen->column}});
  block.conditions = {make_expr(ExprOp::equal, boolean_type, {position, chosen})};
  block.limit.reset();
  block.offset = 0;
  return finder;
}

}  // namespace shoal
