#include <fmt/core.h>

#include <cmath>

#include <shoal/errors.hpp>
#include "storage/forms/columns/calendar.hpp"
#include "storage/forms/columns/decimal.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/sql/expr/kernels.hpp"

namespace shoal {
namespace {

std::optional<Int128> real_to_exact(double real, SqlType to) {
  if (!std::isfinite(real)) return {};
  if (to.is(TypeKind::integer))
    return std::abs(real) < 1e30 ? std::optional(static_cast<Int128>(std::nearbyint(real))) : std::nullopt;
  // PostgreSQL keeps the fifteen digits that a double is sure of.
  const auto decimal = parse_decimal(fmt::format("{:.15g}", real));
  return decimal ? rescale(*decimal, to.scale) : std::nullopt;
}

std::optional<SqlValue> convert(const SqlValue& value, SqlType from, SqlType to) {
  if (to.is(TypeKind::real)) return SqlValue{.real = to_real({value.number, from.scale})};
  if (to.is(TypeKind::boolean)) return SqlValue{value.number != 0};
  if (to.is_time()) return SqlValue{from_nanoseconds(to, to_nanoseconds(from, value.number))};
  const auto digits =
      from.is(TypeKind::real) ? real_to_exact(value.real, to) : rescale({value.number, from.scale}, to.scale);
  if (!digits || (to.is(TypeKind::integer) && !fits_integer(*digits))) return {};
  return SqlValue{*digits};
}

/// The cast that comparisons and sums of exact numbers make all the time.
template <class From>
Result<Column> scale_up(const Column& column, SqlType type) {
  Column result = Column::allocate(type, column.size);
  const Int128 factor = power_of_ten(type.scale - column.type.scale);
  Int128* out = result.values<Int128>();
  for (const From value : std::span(column.values<From>(), column.size)) {
    if (__builtin_mul_overflow(static_cast<Int128>(value), factor, out++)) return out_of_range(type);
  }
  result.null_flags = column.null_flags;
  return result;
}

}  // namespace

bool can_cast(SqlType from, SqlType to) {
  if (from.is(TypeKind::interval) || to.is(TypeKind::interval)) return false;
  const auto is_between = [&](TypeKind one, TypeKind other) {
    return (from.is(one) && to.is(other)) || (from.is(other) && to.is(one));
  };
  return from.kind == to.kind || from.is(TypeKind::text) || to.is(TypeKind::text) ||
         (from.is_number() && to.is_number()) || is_between(TypeKind::date, TypeKind::timestamp) ||
         is_between(TypeKind::boolean, TypeKind::integer);
}

Result<Column> cast_column(const Column& column, SqlType type) {
  const SqlType from = column.type;
  if (from.is_exact() && type.is(TypeKind::decimal) && type.scale >= from.scale) {
    return from.is(TypeKind::integer) ? scale_up<std::int64_t>(column, type) : scale_up<Int128>(column, type);
  }
  ColumnBuilder results(type);
  for (std::size_t row = 0; row < column.size; ++row) {
    const SqlValue value = column.at(row);
    if (value.is_null) {
      results.add(value);
    } else if (type.is(TypeKind::text)) {
      results.add({.text = format_value(from, value)});
    } else if (const auto cast =
                   from.is(TypeKind::text) ? parse_value(type, value.text) : convert(value, from, type)) {
      results.add(*cast);
    } else if (from.is(TypeKind::text)) {
      return invalid("{} is not a valid {}{}", quote(value.text), type.name(),
                     type.is_time() ? "\nWrite the year first, as in 2024-01-31." : "");
    } else {
      return invalid("overflow: {} is out of range for {}", format_value(from, value), type.name());
    }
  }
  return results.finish();
}

}  // namespace shoal
