#include "storage/sql/run/group_table.hpp"

#include <algorithm>
#include <bit>

#include <shoal/errors.hpp>
#include "storage/sql/expr/evaluate.hpp"
#include "storage/sql/expr/row_keys.hpp"
#include "storage/sql/run/endings.hpp"
#include "storage/sql/run/grouped_rows.hpp"

namespace shoal {
namespace {

constexpr std::size_t slots_min = 256;

constexpr std::size_t slot_prefetch_distance = 16;
/// After a batch in which few keys were repeated, this many are not searched for repeats.
constexpr unsigned unsearched_batches = 15;
/// Only the first few are sought in later arguments, since each search walks them all.
constexpr std::size_t shared_arguments_max = 16;

bool is_computed(const Expr& expr) {
  return !expr.is(ExprOp::column) && !expr.is(ExprOp::constant);
}

Exprs share_arguments(const std::vector<Aggregate>& aggregates) {
  Exprs arguments;
  Exprs known;
  Exprs columns;
  for (const Aggregate& aggregate : aggregates) {
    const ExprPointer& argument = aggregate.value.expr;
    arguments.push_back(known.empty() ? argument : substitute(argument, known, columns));
    if (!is_computed(*arguments.back()) || known.size() == shared_arguments_max) continue;
    known.push_back(argument);
    columns.push_back(column_expr(aggregate.value.id(), argument->type, {}));
  }
  return arguments;
}

}  // namespace

GroupTable::GroupTable(const QueryBlock& block)
    : block_(&block), arguments_(share_arguments(block.aggregates)), slots_(slots_min) {
  for (const Derivation& key : block.outputs) keys_.emplace_back(key.column->type, key.id());
  for (const Aggregate& aggregate : block.aggregates)
    states_.emplace_back(aggregate.value.column->type, aggregate.value.id());
  if (!keys_.empty()) return;
  hashes_.push_back(0);
  add_groups({}, {0});
}

std::uint64_t GroupTable::bytes() const {
  std::uint64_t total = hashes_.capacity() * sizeof(std::uint64_t) + slots_.size() * sizeof(std::uint32_t);
  for (const ColumnBuilder& column : keys_) total += column.bytes();
  for (const ColumnBuilder& column : states_) total += column.bytes();
  return total;
}

void GroupTable::add_groups(std::span<const Column> keys, const RowNumbers& rows) {
  for (std::size_t index = 0; index < keys.size(); ++index) keys_[index].add_rows(keys[index], rows);
  for (std::size_t index = 0; index < states_.size(); ++index)
    states_[index].add_blanks(rows.size(), block_->aggregates[index].kind != AggregateKind::count);
}

void GroupTable::make_room(std::size_t groups) {
  if (groups * 2 < slots_.size()) return;
  slots_.assign(std::bit_ceil(groups * 4), 0);
  const std::size_t mask = slots_.size() - 1;
  for (std::uint32_t group = 0; group < hashes_.size(); ++group) {
    std::size_t slot = hashes_[group] & mask;
    while (slots_[slot] != 0) slot = (slot + 1) & mask;
    slots_[slot] = group + 1;
  }
}

RowNumbers GroupTable::find_groups(std::span<const Column> keys, std::size_t rows) {
  if (keys.empty()) return RowNumbers(rows);
  if (unsearched_batches_ != 0) {
    --unsearched_batches_;
    return look_up(keys, rows);
  }
  Repeats repeats = find_repeats(keys, rows);
  if (repeats.firsts.size() * 2 > rows) unsearched_batches_ = unsearched_batches;
  const RowBatch firsts = RowBatch{rows, {keys.begin(), keys.end()}}.gather(repeats.firsts);
  const RowNumbers groups = look_up(firsts.columns, firsts.rows);
  for (std::uint32_t& place : repeats.places) place = groups[place];
  return std::move(repeats.places);
}

RowNumbers GroupTable::look_up(std::span<const Column> keys, std::size_t rows) {
  const std::vector<std::uint64_t> hashes = hash_keys(keys, rows);
  has_null_keys_ |= std::ranges::any_of(keys, [](const Column& key) { return key.null_flags != nullptr; });
  const bool is_exact = hash_decides(keys) && !has_null_keys_;
  // The keys of new groups stay in the batch until the end.
  const std::size_t old_groups = groups();
  RowNumbers new_rows;
  const auto has_keys_of = [&](std::uint32_t group, std::size_t row) {
    for (std::size_t index = 0; index < keys.size(); ++index) {
      const bool is_old = group < old_groups;
      if (!same_value(keys[index], row, is_old ? keys_[index].column() : keys[index],
                      is_old ? group : new_rows[group - old_groups]))
        return false;
    }
    return true;
  };
  RowNumbers found(rows);
  for (std::uint32_t row = 0; row < rows; ++row) {
    const std::size_t mask = slots_.size() - 1;
    if (row + slot_prefetch_distance < rows)
      __builtin_prefetch(&slots_[hashes[row + slot_prefetch_distance] & mask]);
    std::size_t slot = hashes[row] & mask;
    while (slots_[slot] != 0 &&
           (hashes_[slots_[slot] - 1] != hashes[row] || (!is_exact && !has_keys_of(slots_[slot] - 1, row))))
      slot = (slot + 1) & mask;
    if (slots_[slot] != 0) {
      found[row] = slots_[slot] - 1;
      continue;
    }
    found[row] = hashes_.size();
    hashes_.push_back(hashes[row]);
    new_rows.push_back(row);
    slots_[slot] = hashes_.size();
    if (hashes_.size() * 2 > mask) make_room(hashes_.size());
  }
  add_groups(keys, new_rows);
  is_revisited_ = new_rows.size() * 8 < rows * 7;
  return found;
}

Result<> GroupTable::add(const RowBatch& batch) {
  SHOAL_LET(keys, compute_outputs(*block_, batch));
  RowNumbers found = find_groups(keys.columns, batch.rows);
  const GroupedRows rows(std::move(found), groups());
  RowBatch known = batch;
  for (std::size_t index = 0; index < states_.size(); ++index) {
    const Aggregate& aggregate = block_->aggregates[index];
    const Expr& argument = *arguments_[index];
    if (aggregate.kind == AggregateKind::count && argument.is(ExprOp::constant) &&
        !argument.value().is_null) {
      rows.count(states_[index]);
      continue;
    }
    SHOAL_LET(values, evaluate(argument, known));
    SHOAL_TRY(rows.update(aggregate.kind, values, states_[index]));
    values.id = aggregate.value.id();
    if (is_computed(argument) && known.columns.size() < batch.columns.size() + shared_arguments_max)
      known.columns.push_back(std::move(values));
  }
  return {};
}

Result<> GroupTable::merge(const RowBatch& partial) {
  RowNumbers found = keys_.empty() ? RowNumbers(partial.rows)
                                   : look_up(std::span(partial.columns).first(keys_.size()), partial.rows);
  const GroupedRows rows(std::move(found), groups());
  for (std::size_t index = 0; index < states_.size(); ++index) {
    const AggregateKind kind = block_->aggregates[index].kind;
    SHOAL_TRY(rows.update(kind == AggregateKind::count ? AggregateKind::sum : kind,
                          partial.columns[keys_.size() + index], states_[index]));
  }
  return {};
}

GroupTable::Contents GroupTable::take() {
  Contents contents{{groups()}, std::move(hashes_)};
  for (ColumnBuilder& column : keys_) contents.rows.columns.push_back(column.finish());
  for (ColumnBuilder& column : states_) contents.rows.columns.push_back(column.finish());
  *this = GroupTable(*block_);
  return contents;
}

}  // namespace shoal
