#include "storage/tables/cell_values.hpp"

#include <array>
#include <charconv>
#include <limits>

#include "storage/base/text.hpp"
#include "storage/base/unicode.hpp"
#include "storage/forms/columns/value_text.hpp"

namespace shoal {
namespace {

constexpr std::size_t number_bytes_max = 96;

bool is_digit(char byte) {
  return byte >= '0' && byte <= '9';
}

/// The length of the thousands separator that `text` starts with, or 0.
std::size_t separator_bytes(std::string_view text, char mark) {
  if (text.front() == mark || text.front() == ' ' || text.front() == '\'') return 1;
  for (const std::string_view wide : {"\u00a0", "\u202f", "\u2019"}) {
    if (text.starts_with(wide)) return wide.size();
  }
  return 0;
}

/// Copies the digits before the decimal mark. False if they are not grouped in threes.
bool take_whole_part(std::string_view& cell, char mark, char*& out, NumberCell& number) {
  const bool starts_with_zero = cell.starts_with('0');
  std::string_view separator;
  unsigned run = 0;
  while (!cell.empty()) {
    if (is_digit(cell.front())) {
      *out++ = cell.front();
      ++run;
      ++number.whole_digits;
      cell.remove_prefix(1);
      continue;
    }
    const std::string_view found = cell.substr(0, separator_bytes(cell, mark));
    if (found.empty()) break;
    if (number.is_grouped ? run != 3 || found != separator : run == 0 || run > 3 || starts_with_zero)
      return false;
    number.is_grouped = true;
    separator = found;
    run = 0;
    cell.remove_prefix(found.size());
  }
  // Digits in threes with spaces between them, and no fraction, are as often a telephone number.
  number.is_padded |= (starts_with_zero && number.whole_digits > 1) ||
                      (separator == " " && cell.empty() && number.whole_digits > 6);
  return !number.is_grouped || run == 3;
}

std::string significant_digits(std::string_view number) {
  std::string digits;
  for (const char byte : number.substr(0, number.find_first_of("eE"))) {
    if (is_digit(byte) && (byte != '0' || !digits.empty())) digits += byte;
  }
  digits.erase(digits.find_last_not_of('0') + 1);
  return digits;
}

/// Finds whether the number is how some program prints a double: at its shortest, or rounded to that many
/// digits.
void compare_with_real(std::string_view text, NumberCell& number) {
  const std::string digits = significant_digits(text);
  if (digits.size() <= std::numeric_limits<double>::digits10) return;
  double real = 0;
  std::from_chars(text.begin(), text.end(), real);
  std::array<char, number_bytes_max + 16> printed;
  const auto prints = [&](auto... precision) {
    const auto end =
        std::to_chars(printed.begin(), printed.end(), real, std::chars_format::scientific, precision...);
    return significant_digits({printed.begin(), end.ptr}) == digits;
  };
  const bool is_shortest = prints();
  number.is_shortest_real &= is_shortest;
  number.fits_real = is_shortest || prints(static_cast<int>(digits.size()) - 1);
}

/// Removes a currency from either end, or a percent sign or a common measure from the last, with the space
/// beside it.
std::string_view take_unit(std::string_view& cell) {
  constexpr std::string_view units[] = {"$",   "€",   "£",   "¥",   "₹",   "₩",   "₽", "₺",
                                        "₪",   "R$",  "US$", "zł",  "kr",  "USD", "EUR", "GBP",
                                        "JPY", "CHF", "CAD", "AUD", "CNY", "INR", "%"};
  for (const std::string_view unit : units) {
    if (cell.starts_with(unit) && unit != "%") {
      // Without a space, CAD100 is more likely a code.
      const bool is_word = unit.back() >= 'A' && unit.back() <= 'z';
      if (is_word && !cell.substr(unit.size()).starts_with(' ')) continue;
      cell = trimmed(cell.substr(unit.size()));
      return unit;
    }
    if (cell.ends_with(unit)) {
      cell = trimmed(cell.substr(0, cell.size() - unit.size()));
      return unit;
    }
  }
  constexpr std::string_view measures[] = {" kg", " g",  " mg", " lb", " oz", " km", " m",
                                           " cm", " mm", " ml", " s",  " ms", " °C", " °F"};
  for (const std::string_view measure : measures) {
    if (!cell.ends_with(measure)) continue;
    cell.remove_suffix(measure.size());
    return measure;
  }
  return {};
}

std::optional<NumberCell> parse_number_or_amount(std::string_view cell, CellSpelling spelling) {
  if (auto number = parse_number_cell(cell, spelling)) return number;
  const auto amount = parse_amount_cell(cell);
  return amount ? parse_number_cell(amount->number, spelling) : std::nullopt;
}

std::optional<SqlValue> parse_time_cell(std::string_view cell, const TableColumn& column) {
  const auto moment = parse_moment(cell, date_order_of(column.spelling), true);
  const auto value = moment ? exact_time(column.type, *moment) : std::nullopt;
  return value ? std::optional(SqlValue{*value}) : std::nullopt;
}

}  // namespace

std::optional<NumberCell> parse_number_cell(std::string_view cell, CellSpelling spelling) {
  if (cell.size() > number_bytes_max) return {};
  const char point = spelling == CellSpelling::decimal_comma ? ',' : '.';
  NumberCell number;
  std::array<char, number_bytes_max> plain;
  char* out = plain.data();
  if (const bool is_typeset = cell.starts_with("\u2212"); is_typeset || cell.starts_with('-')) {
    *out++ = '-';
    cell.remove_prefix(is_typeset ? 3 : 1);
  } else if (cell.starts_with('+')) {
    number.is_padded = true;
    cell.remove_prefix(1);
  }
  if (!take_whole_part(cell, point == '.' ? ',' : '.', out, number)) return {};
  number.digits = number.whole_digits;
  if (cell.starts_with(point)) {
    number.has_point = true;
    *out++ = '.';
    for (cell.remove_prefix(1); !cell.empty() && is_digit(cell.front());
         cell.remove_prefix(1), ++number.digits)
      *out++ = cell.front();
    if (number.digits == number.whole_digits) return {};
    number.has_end_zero = out[-1] == '0' && number.scale() > 1;
    number.is_shortest_real = !number.has_end_zero;
  }
  number.has_exponent = !cell.empty();
  if (number.digits == 0 || (number.has_exponent && (cell.front() | ' ') != 'e')) return {};
  out += cell.copy(out, cell.size());
  const std::string_view text(plain.data(), out);
  number.exact = parse_decimal(text);
  if (number.digits > std::numeric_limits<double>::digits10) compare_with_real(text, number);
  if (number.has_exponent || !number.exact) {
    const auto real = parse_value(real_type, text);
    if (!real) return {};
    number.real = real->real;
  }
  return number;
}

std::optional<AmountCell> parse_amount_cell(std::string_view cell) {
  if (cell.size() < 2 || cell.size() > number_bytes_max || (is_digit(cell.front()) && is_digit(cell.back())))
    return {};
  // Accountants put a loss in brackets, or its minus last.
  const bool is_bracketed = cell.starts_with('(') && cell.ends_with(')');
  const bool has_last_sign = is_bracketed || cell.ends_with('-');
  const bool has_first_sign = is_bracketed || (!has_last_sign && cell.starts_with('-'));
  if (!has_last_sign && has_first_sign && is_digit(cell[1]) && is_digit(cell.back())) return {};
  cell.remove_prefix(has_first_sign ? 1 : 0);
  cell.remove_suffix(has_last_sign ? 1 : 0);
  AmountCell amount{take_unit(cell), has_first_sign || has_last_sign ? "-" : ""};
  // (1) is more likely a footnote.
  if (amount.unit.empty() && !(has_last_sign && cell.find_first_of(".,") != std::string_view::npos))
    return {};
  amount.number += cell;
  const bool is_number = parse_number_cell(amount.number, CellSpelling::standard) ||
                         parse_number_cell(amount.number, CellSpelling::decimal_comma);
  return is_number ? std::optional(std::move(amount)) : std::nullopt;
}

std::optional<SqlValue> value_of_number(const NumberCell& number, SqlType type) {
  if (type.is(TypeKind::real))
    return SqlValue{.real = number.has_exponent || !number.exact ? number.real : to_real(*number.exact)};
  if (!number.exact) return {};
  const auto digits = rescale(*number.exact, type.scale);
  if (!digits || (type.is(TypeKind::integer) && !fits_integer(*digits))) return {};
  if (type.scale < number.exact->scale &&
      rescale({*digits, type.scale}, number.exact->scale) != number.exact->digits)
    return {};
  return SqlValue{*digits};
}

DateOrder date_order_of(CellSpelling spelling) {
  if (spelling == CellSpelling::day_first) return DateOrder::day_first;
  return spelling == CellSpelling::month_first ? DateOrder::month_first : DateOrder::unknown;
}

std::optional<SqlValue> parse_cell(std::string_view cell, const TableColumn& column) {
  if (column.type.is(TypeKind::text)) return SqlValue{.text = cell};
  cell = trim_spaces(cell);
  if (cell.empty()) return null_value;
  if (column.type.is_time()) return parse_time_cell(cell, column);
  if (column.type.is_number()) {
    if (const auto number = parse_number_or_amount(cell, column.spelling))
      return value_of_number(*number, column.type);
    if (column.type.is_exact() || is_digit(cell.back())) return {};
  }
  return parse_value(column.type, cell);
}

}  // namespace shoal
