#include "storage/forms/columns/exact_conversion.hpp"

#include <cmath>

#include <shoal/errors.hpp>
#include "storage/forms/columns/calendar.hpp"
#include "storage/forms/columns/decimal.hpp"
#include "storage/forms/columns/value_text.hpp"

namespace shoal {
namespace {

std::optional<SqlValue> same_exact_number(Decimal number, SqlType type) {
  const auto digits = rescale(number, type.scale);
  if (!digits || (type.is(TypeKind::integer) && !fits_integer(*digits))) return {};
  if (type.scale < number.scale && rescale({*digits, type.scale}, number.scale) != number.digits) return {};
  return SqlValue{*digits};
}

std::optional<Decimal> printed_decimal(double real) {
  return parse_decimal(format_value(real_type, {.real = real}));
}

std::optional<SqlValue> same_number(Decimal number, SqlType type) {
  if (type.is_exact()) return same_exact_number(number, type);
  const double real = to_real(number);
  const auto printed = printed_decimal(real);
  if (!printed || printed->scale > number.scale || rescale(*printed, number.scale) != number.digits)
    return {};
  return SqlValue{.real = real};
}

std::optional<SqlValue> value_written_as(std::string_view text, SqlType type) {
  if (type.is_time()) {
    const auto moment = parse_moment(text, DateOrder::unknown, true);
    const auto time = moment ? exact_time(type, *moment) : std::nullopt;
    return time ? std::optional(SqlValue{*time}) : std::nullopt;
  }
  const auto number = type.is_number() ? parse_decimal(text) : std::nullopt;
  if (number && number->scale <= digits_max && format_decimal(*number) == text)
    return same_number(*number, type);
  const auto value = parse_value(type, text);
  return value && format_value(type, *value) == text ? value : std::nullopt;
}

std::optional<SqlValue> same_value_in(SqlType to, const SqlValue& value, SqlType from) {
  if (from.is(TypeKind::text)) return value_written_as(value.text, to);
  if (from.is_time() && to.is_time()) {
    const Int128 time_ns = to_nanoseconds(from, value.number);
    const Int128 time = from_nanoseconds(to, time_ns);
    return to_nanoseconds(to, time) == time_ns ? std::optional(SqlValue{time}) : std::nullopt;
  }
  if (!from.is_number() || !to.is_number()) return {};
  if (from.is_exact()) return same_number({value.number, from.scale}, to);
  const auto printed = printed_decimal(value.real);
  const auto number = printed ? same_exact_number(*printed, to) : std::nullopt;
  // A large double prints with fewer digits than it has, and a negative zero has no decimal.
  const bool is_changed = std::abs(value.real) >= 0x1p53
                              ? printed && static_cast<Int128>(value.real) != printed->digits
                              : value.real == 0 && std::signbit(value.real);
  return is_changed ? std::nullopt : number;
}

}  // namespace

Result<Column> convert_exactly(const Column& column, SqlType type) {
  if (column.type == type) return column;
  ColumnBuilder results(type, column.id);
  for (std::size_t row = 0; row < column.size; ++row) {
    const SqlValue value = column.at(row);
    if (value.is_null) {
      results.add(value);
    } else if (type.is(TypeKind::text)) {
      results.add({.text = format_value(column.type, value)});
    } else if (const auto same = same_value_in(type, value, column.type)) {
      results.add(*same);
    } else {
      return invalid("the type {} cannot hold {} exactly", type.name(),
                     quote(format_value(column.type, value)));
    }
  }
  return results.finish();
}

}  // namespace shoal
