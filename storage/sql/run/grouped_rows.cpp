#include "storage/sql/run/grouped_rows.hpp"

#include <array>
#include <cmath>

#include "storage/sql/expr/kernels.hpp"

namespace shoal {
namespace {

constexpr std::size_t few_groups_max = 16;

template <class T>
bool add_to(T& sum, T value) {
  return !__builtin_add_overflow(sum, value, &sum);
}
bool add_to(double& sum, double value) {
  const bool was_finite = std::isfinite(sum) && std::isfinite(value);
  sum += value;
  return std::isfinite(sum) || !was_finite;
}

}  // namespace

GroupedRows::GroupedRows(RowNumbers groups, std::size_t group_count) : groups_(std::move(groups)) {
  if (group_count > few_groups_max) return;
  // Each group gets room for every row, which saves counting them first.
  const std::size_t rows = groups_.size();
  const auto room = allocate_bytes(group_count * rows * sizeof(std::uint32_t));
  auto* const lists = static_cast<std::uint32_t*>(room.get());
  std::array<std::uint32_t*, few_groups_max> next{};
  for (std::size_t group = 0; group < group_count; ++group) next[group] = lists + group * rows;
  for (std::uint32_t row = 0; row < rows; ++row) *next[groups_[row]]++ = row;
  by_group_.reserve(rows);
  for (std::size_t group = 0; group < group_count; ++group) {
    by_group_.insert(by_group_.end(), lists + group * rows, next[group]);
    ends_.push_back(by_group_.size());
  }
}

void GroupedRows::count(const ColumnBuilder& states) const {
  auto* const counts = states.column().values<std::int64_t>();
  if (ends_.empty()) {
    for (const std::uint32_t group : groups_) ++counts[group];
  }
  for (std::size_t group = 0, start = 0; group < ends_.size(); start = ends_[group++])
    counts[group] += static_cast<std::int64_t>(ends_[group] - start);
}

template <class T>
bool GroupedRows::add_up(const Column& values, const Column& sums) const {
  T* const totals = sums.values<T>();
  std::uint8_t* const is_empty = sums.nulls();
  const std::uint8_t* is_null = values.nulls();
  const T* value = values.values<T>();
  bool fits = true;
  if (ends_.empty() || is_null != nullptr) {
    for (const std::uint32_t group : groups_) {
      fits &= add_to(totals[group], *value++);
      if (is_null == nullptr || *is_null++ == 0) is_empty[group] = 0;
    }
    return fits;
  }
  for (std::size_t group = 0, start = 0; group < ends_.size(); start = ends_[group++]) {
    T total = totals[group];
    for (const std::uint32_t row : std::span(by_group_).subspan(start, ends_[group] - start)) {
      if (!add_to(total, value[row])) [[unlikely]]
        return false;
    }
    totals[group] = total;
    if (ends_[group] != start) is_empty[group] = 0;
  }
  return true;
}

Result<> GroupedRows::update(AggregateKind kind, const Column& values, ColumnBuilder& states) const {
  const Column& column = states.column();
  if (kind == AggregateKind::count) {
    if (!values.null_flags) {
      count(states);
      return {};
    }
    const std::uint8_t* is_null = values.nulls();
    for (const std::uint32_t group : groups_) column.values<std::int64_t>()[group] += *is_null++ == 0;
    return {};
  }
  if (kind == AggregateKind::sum) {
    const bool fits = values.type.is(TypeKind::decimal) ? add_up<Int128>(values, column)
                      : values.type.is(TypeKind::real)  ? add_up<double>(values, column)
                                                        : add_up<std::int64_t>(values, column);
    if (!fits) return out_of_range(column.type);
    return {};
  }
  with_layout(values.type, [&]<class T>(T) {
    for (std::size_t row = 0; row < groups_.size(); ++row) {
      if (values.is_null(row)) continue;
      const int order = order_of(values.values<T>()[row], column.values<T>()[groups_[row]]);
      if (column.is_null(groups_[row]) || (kind == AggregateKind::min ? order < 0 : order > 0))
        states.set(groups_[row], values.at(row));
    }
  });
  return {};
}

}  // namespace shoal
