#include "storage/sql/mjoin/block_rows.hpp"

#include <algorithm>
#include <cassert>
#include <numeric>

#include <shoal/errors.hpp>
#include "storage/sql/expr/evaluate.hpp"
#include "storage/sql/plan/statistics.hpp"

namespace shoal {
namespace {

/// A join's filter goes before the relation's own if it passes no more than this.
constexpr double early_share_max = 0.1;

Result<PageValues> open_field(const Relation& relation, const SourceRows& source, ColumnId id) {
  for (const Relation::Field& field : relation.fields) {
    if (field.column->column == id) return source.open(field.source);
  }
  assert(id == relation.row_id || id == relation.position);
  Column numbers = Column::allocate(integer_type, source.rows);
  std::iota(numbers.values<std::int64_t>(), numbers.values<std::int64_t>() + source.rows, source.first_row);
  return PageValues(std::move(numbers));
}

Result<> keep_partnered(LazyPage& page, std::span<const JoinFilters::Filter> filters) {
  for (const JoinFilters::Filter& filter : filters) {
    if (page.size() == 0) break;
    SHOAL_LET(keys, page.read(filter.column));
    page.keep(filter.keys->find(keys));
  }
  return {};
}

bool is_marked(std::vector<std::uint64_t>& marks, std::int64_t row) {
  return ((std::atomic_ref(marks[row / 64]).load(std::memory_order_relaxed) >> (row % 64)) & 1) != 0;
}

std::span<const std::int64_t> row_numbers(const Relation& relation, const RowBatch& rows) {
  return {rows.column(*relation.row_id).values<std::int64_t>(), rows.rows};
}

}  // namespace

BlockRows::BlockRows(const QueryBlock& block, Workspace& workspace, EmitRows emit)
    : block_(block),
      workspace_(workspace),
      ending_(make_ending(block, workspace, std::move(emit))),
      join_filters_(block, workspace),
      marks_(block.relations.size()) {
  for (const Relation& relation : block.relations) {
    prepared_columns_.push_back(relation.kept);
    if (relation.row_id) prepared_columns_.back().insert(*relation.row_id);
  }
}

BlockRows::~BlockRows() {
  for (const auto& marks : marks_) workspace_.release(marks.size() * sizeof(std::uint64_t));
}

ExprPointer BlockRows::cutoff_for(std::size_t relation, unsigned worker) const {
  const ExprPointer cutoff = block_.join == JoinKind::inner ? ending_->cutoff(worker) : nullptr;
  // The ending tests a key that is not a plain column, so that it is worked out once, and only for rows that
  // pass.
  if (!cutoff || !block_.order.front().expr->is(ExprOp::column)) return nullptr;
  return reads_only(*cutoff, block_.relations[relation].kept) ? cutoff : nullptr;
}

Result<RowBatch> BlockRows::prepare(std::size_t relation, const SourceRows& source, unsigned worker) const {
  const Relation& input = block_.relations[relation];
  LazyPage page(source.rows, [&](ColumnId id) { return open_field(input, source, id); });
  if (const ExprPointer cutoff = cutoff_for(relation, worker)) SHOAL_TRY(page.filter({&cutoff, 1}));
  const auto keys = join_filters_.of(relation);
  const auto late = std::ranges::find_if(
      keys, [](const JoinFilters::Filter& filter) { return filter.share > early_share_max; });
  SHOAL_TRY(keep_partnered(page, {keys.begin(), late}));
  SHOAL_TRY(page.filter(input.filters));
  SHOAL_TRY(keep_partnered(page, {late, keys.end()}));
  return page.size() == 0 ? RowBatch() : page.read(prepared_columns_[relation]);
}

bool BlockRows::rules_out(std::size_t relation, std::size_t segment, std::uint64_t first_row) const {
  for (unsigned worker = 0; worker < workspace_.limits().threads; ++worker) {
    const ExprPointer cutoff = cutoff_for(relation, worker);
    if (cutoff && !may_meet(block_.relations[relation], segment, cutoff)) return true;
  }
  return join_filters_.rules_out(relation, segment, first_row);
}

Result<> BlockRows::make_marks(std::size_t relation, std::uint64_t rows) {
  if (!block_.relations[relation].row_id) return {};
  const std::uint64_t words = rows / 64 + 1;
  if (words <= marks_[relation].size()) return {};
  // Marks cannot spill. They are small, so they take their room even if stored rows have used it up.
  if (words * sizeof(std::uint64_t) > workspace_.limits().memory_bytes / 4) return workspace_.out_of_room();
  workspace_.reserve((words - marks_[relation].size()) * sizeof(std::uint64_t));
  marks_[relation].resize(words);
  return {};
}

Result<> BlockRows::add_pairs(const RowBatch& pairs, unsigned worker) {
  for (std::size_t relation = 0; relation < marks_.size(); ++relation) {
    if (!block_.relations[relation].row_id) continue;
    std::vector<std::uint64_t>& marks = marks_[relation];
    for (const std::int64_t row : row_numbers(block_.relations[relation], pairs)) {
      if (!is_marked(marks, row))
        std::atomic_ref(marks[row / 64]).fetch_or(std::uint64_t{1} << (row % 64), std::memory_order_relaxed);
    }
  }
  return block_.join == JoinKind::mark ? Result<>() : add_joined(pairs, worker);
}

Result<> BlockRows::add_settled(std::size_t relation, const RowBatch& rows, unsigned worker) {
  const auto numbers = row_numbers(block_.relations[relation], rows);
  if (block_.join == JoinKind::mark) {
    RowBatch marked = rows;
    Column& truths = marked.columns.emplace_back(Column::allocate(boolean_type, rows.rows));
    truths.id = block_.mark->column;
    for (std::size_t row = 0; row < rows.rows; ++row)
      truths.values<std::int64_t>()[row] = is_marked(marks_[relation], numbers[row]);
    return add_joined(marked, worker);
  }
  RowNumbers unpaired;
  for (std::uint32_t row = 0; row < rows.rows; ++row) {
    if (!is_marked(marks_[relation], numbers[row])) unpaired.push_back(row);
  }
  RowBatch padded = rows.gather(unpaired);
  for (const Relation::Field& field : block_.relations[1 - relation].fields) {
    padded.columns.emplace_back(Column::repeat(field.column->type, null_value, padded.rows)).id =
        field.column->column;
  }
  return add_joined(padded, worker);
}

Result<> BlockRows::add_joined(const RowBatch& rows, unsigned worker) {
  SHOAL_LET(kept, filter_batch(rows, block_.filters, block_.needed));
  if (kept.rows != 0) SHOAL_TRY(ending_->add(kept, worker));
  return {};
}

}  // namespace shoal
