#include "storage/sql/run/group_table.hpp"

#include <cmath>

#include <shoal/errors.hpp>
#include "storage/sql/expr/evaluate.hpp"
#include "storage/sql/expr/kernels.hpp"
#include "storage/sql/expr/row_keys.hpp"
#include "storage/sql/run/endings.hpp"

namespace shoal {
namespace {

constexpr std::size_t slots_min = 256;

template <class T>
bool add_to(T& sum, T value) {
  return !__builtin_add_overflow(sum, value, &sum);
}
bool add_to(double& sum, double value) {
  const bool was_finite = std::isfinite(sum) && std::isfinite(value);
  sum += value;
  return std::isfinite(sum) || !was_finite;
}

template <class T>
Result<> add_up(const Column& sums, const Column& values, const RowNumbers& groups) {
  T* const totals = sums.values<T>();
  std::uint8_t* const is_empty = sums.nulls();
  const std::uint8_t* is_null = values.nulls();
  const T* value = values.values<T>();
  bool fits = true;
  for (const std::uint32_t group : groups) {
    fits &= add_to(totals[group], *value++);
    if (is_null == nullptr || *is_null++ == 0) is_empty[group] = 0;
  }
  if (!fits) return out_of_range(sums.type);
  return {};
}

}  // namespace

GroupTable::GroupTable(const QueryBlock& block) : block_(&block), slots_(slots_min) {
  for (const Derivation& key : block.outputs) keys_.emplace_back(key.column->type, key.id());
  for (const Aggregate& aggregate : block.aggregates)
    states_.emplace_back(aggregate.value.column->type, aggregate.value.id());
  if (keys_.empty()) add_group({}, 0, 0);
}

std::uint64_t GroupTable::bytes() const {
  std::uint64_t total = hashes_.capacity() * sizeof(std::uint64_t) + slots_.size() * sizeof(std::uint32_t);
  for (const ColumnBuilder& column : keys_) total += column.bytes();
  for (const ColumnBuilder& column : states_) total += column.bytes();
  return total;
}

std::uint32_t GroupTable::add_group(std::span<const Column> keys, std::size_t row, std::uint64_t hash) {
  for (std::size_t index = 0; index < keys.size(); ++index) keys_[index].add(keys[index].at(row));
  for (std::size_t index = 0; index < states_.size(); ++index)
    states_[index].add({.is_null = block_->aggregates[index].kind != AggregateKind::count});
  hashes_.push_back(hash);
  return hashes_.size();
}

void GroupTable::grow() {
  slots_.assign(slots_.size() * 4, 0);
  const std::size_t mask = slots_.size() - 1;
  for (std::uint32_t group = 0; group < hashes_.size(); ++group) {
    std::size_t slot = hashes_[group] & mask;
    while (slots_[slot] != 0) slot = (slot + 1) & mask;
    slots_[slot] = group + 1;
  }
}

RowNumbers GroupTable::find_groups(std::span<const Column> keys, std::size_t rows) {
  RowNumbers groups(rows);
  if (keys.empty()) return groups;
  const std::vector<std::uint64_t> hashes = hash_keys(keys, rows);
  const auto has_keys_of = [&](std::uint32_t group, std::size_t row) {
    if (hashes_[group] != hashes[row]) return false;
    for (std::size_t index = 0; index < keys.size(); ++index) {
      if (!same_value(keys[index], row, keys_[index].column(), group)) return false;
    }
    return true;
  };
  for (std::size_t row = 0; row < rows; ++row) {
    const std::size_t mask = slots_.size() - 1;
    std::size_t slot = hashes[row] & mask;
    while (slots_[slot] != 0 && !has_keys_of(slots_[slot] - 1, row)) slot = (slot + 1) & mask;
    if (slots_[slot] == 0) slots_[slot] = add_group(keys, row, hashes[row]);
    groups[row] = slots_[slot] - 1;
    if (hashes_.size() * 2 > mask) grow();
  }
  return groups;
}

Result<> GroupTable::update(std::size_t aggregate, AggregateKind kind, const Column& values,
                            const RowNumbers& groups) {
  const Column& states = states_[aggregate].column();
  if (kind == AggregateKind::count) {
    auto* const counts = states.values<std::int64_t>();
    const std::uint8_t* is_null = values.nulls();
    for (const std::uint32_t group : groups) counts[group] += is_null == nullptr || *is_null++ == 0;
    return {};
  }
  if (kind == AggregateKind::sum) {
    if (values.type.is(TypeKind::decimal)) return add_up<Int128>(states, values, groups);
    return values.type.is(TypeKind::real) ? add_up<double>(states, values, groups)
                                          : add_up<std::int64_t>(states, values, groups);
  }
  with_layout(values.type, [&]<class T>(T) {
    for (std::size_t row = 0; row < groups.size(); ++row) {
      if (values.is_null(row)) continue;
      const int order = order_of(values.values<T>()[row], states.values<T>()[groups[row]]);
      if (states.is_null(groups[row]) || (kind == AggregateKind::min ? order < 0 : order > 0))
        states_[aggregate].set(groups[row], values.at(row));
    }
  });
  return {};
}

Result<> GroupTable::add(const RowBatch& batch) {
  SHOAL_LET(keys, compute_outputs(*block_, batch));
  const RowNumbers groups = find_groups(keys.columns, batch.rows);
  for (std::size_t index = 0; index < states_.size(); ++index) {
    const Aggregate& aggregate = block_->aggregates[index];
    SHOAL_LET(values, evaluate(*aggregate.value.expr, batch));
    SHOAL_TRY(update(index, aggregate.kind, values, groups));
  }
  return {};
}

Result<> GroupTable::merge(const RowBatch& partial) {
  const RowNumbers groups = find_groups(std::span(partial.columns).first(keys_.size()), partial.rows);
  for (std::size_t index = 0; index < states_.size(); ++index) {
    const AggregateKind kind = block_->aggregates[index].kind;
    SHOAL_TRY(update(index, kind == AggregateKind::count ? AggregateKind::sum : kind,
                     partial.columns[keys_.size() + index], groups));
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
