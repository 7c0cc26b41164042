#include "storage/forms/columns/value_text.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <cmath>

#include "storage/base/text.hpp"
#include "storage/forms/columns/calendar.hpp"
#include "storage/forms/columns/decimal.hpp"

namespace shoal {
namespace {

template <class Number>
bool parse_whole(std::string_view text, Number& number) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc() && end == text.end();
}

std::optional<Int128> parse_boolean(std::string_view text) {
  const std::string word = lower_ascii(text);
  for (const char* yes : {"true", "t", "yes", "y", "on", "1"}) {
    if (word == yes) return 1;
  }
  for (const char* no : {"false", "f", "no", "n", "off", "0"}) {
    if (word == no) return 0;
  }
  return {};
}

std::optional<Int128> parse_number(SqlType type, std::string_view text) {
  if (type.is(TypeKind::boolean)) return parse_boolean(text);
  if (type.is(TypeKind::decimal)) {
    const auto decimal = parse_decimal(text, true);
    return decimal ? rescale(*decimal, type.scale) : std::nullopt;
  }
  if (type.is_time()) {
    auto moment = parse_moment(text, DateOrder::unknown, true);
    if (!moment) return {};
    if (type.is(TypeKind::date)) return moment->day;
    moment->zone_us = 0;
    return exact_time(type, *moment);
  }
  std::int64_t integer = 0;
  if (!parse_whole(text, integer)) return {};
  return integer;
}

std::string format_real(double real) {
  if (std::isnan(real)) return "NaN";
  if (std::isinf(real)) return real < 0 ? "-Infinity" : "Infinity";
  if (std::abs(real) < 1e15) return fmt::format("{}", real);
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.begin(), text.end(), real, std::chars_format::scientific).ptr};
}

}  // namespace

std::string format_value(SqlType type, const SqlValue& value) {
  switch (type.kind) {
    case TypeKind::boolean:
      return value.number != 0 ? "true" : "false";
    case TypeKind::real:
      return format_real(value.real);
    case TypeKind::date:
      return format_date(static_cast<std::int64_t>(value.number));
    case TypeKind::timestamp: {
      if (!type.has_nanoseconds()) return format_timestamp(static_cast<std::int64_t>(value.number));
      const Int128 time_us = from_nanoseconds(timestamp_type, value.number);
      return format_timestamp(static_cast<std::int64_t>(time_us),
                              static_cast<std::int64_t>(value.number - time_us * 1000));
    }
    case TypeKind::text:
      return std::string(value.text);
    default:
      return format_decimal({value.number, type.scale});
  }
}

std::optional<SqlValue> parse_value(SqlType type, std::string_view text) {
  if (type.is(TypeKind::text)) return SqlValue{.text = text};
  if (type.is(TypeKind::real)) {
    SqlValue value;
    return parse_whole(trim_spaces(text), value.real) ? std::optional(value) : std::nullopt;
  }
  const auto number = parse_number(type, trim_spaces(text));
  return number ? std::optional(SqlValue{*number}) : std::nullopt;
}

}  // namespace shoal
