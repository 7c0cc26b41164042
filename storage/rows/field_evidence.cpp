#include "storage/rows/field_evidence.hpp"

#include <algorithm>
#include <charconv>

#include "storage/base/text.hpp"
#include "storage/forms/columns/value_text.hpp"

namespace shoal {
namespace {

constexpr unsigned integer_digits_max = 19;

/// The narrowest type that holds the values of two.
SqlType type_for_both(SqlType one, SqlType other) {
  if (one == other) return one;
  if (one.is_exact() && other.is_exact()) return decimal_type(std::max(one.scale, other.scale));
  if (one.is_number() && other.is_number()) return real_type;
  if (!one.is_time() || !other.is_time()) return text_type;
  return one.has_nanoseconds() || other.has_nanoseconds() ? nano_timestamp_type : timestamp_type;
}

/// Whether the evidence's cells may mean something else than the type that they fit.
bool is_in_doubt(const FieldEvidence& evidence, SqlType type, bool has_comma_fields) {
  const CellReadings& readings = evidence.readings;
  if (type.is_time()) return evidence.has_doubt && readings.is_day_first && readings.is_month_first;
  if (!type.is_number()) return false;
  // Only a string can have a decimal comma, and it may as well be a list.
  if (!readings.point.fits || (readings.has_json_fractions && readings.has_commas)) return true;
  if (evidence.has_doubt && readings.comma.fits && (readings.doubts_comma || has_comma_fields)) return true;
  return evidence.string_fractions.are_uneven();
}

/// For the usual cell, which is much quicker to read than all that parse_number_cell() takes.
template <class Number>
bool read_plain_number(std::string_view cell, Number& number) {
  const std::string_view digits = cell.substr(cell.starts_with('-') ? 1 : 0);
  if (digits.empty() || digits[0] < '0' || digits[0] > '9' || digits.ends_with('.')) return false;
  if (digits[0] == '0' && digits.size() > 1 && digits[1] != '.') return false;
  const auto [end, failure] = std::from_chars(cell.begin(), cell.end(), number);
  return end == cell.end() && failure == std::errc();
}

std::optional<SqlValue> read_number(std::string_view cell, SqlType type) {
  if (std::int64_t integer = 0; type.is(TypeKind::integer) && read_plain_number(cell, integer))
    return SqlValue{integer};
  if (type.is(TypeKind::real)) {
    if (double real = 0; read_plain_number(cell, real)) return SqlValue{.real = real};
    if (cell == "NaN" || cell == "Infinity" || cell == "-Infinity") return parse_value(type, cell);
  }
  const auto number = parse_number_cell(cell, CellSpelling::standard);
  return number && !number->is_padded ? value_of_number(*number, type) : std::nullopt;
}

std::optional<SqlValue> read_time(std::string_view cell, const TableColumn& column) {
  auto moment = parse_moment(cell, date_order_of(column.spelling), true);
  if (!moment && column.spelling == CellSpelling::standard) {
    // Such as 01/01/2024, whose order makes no difference.
    moment = parse_moment(cell, DateOrder::day_first, true);
    const auto other = parse_moment(cell, DateOrder::month_first, true);
    if (!moment || !other || moment->day != other->day) return {};
  }
  const auto time = moment ? exact_time(column.type, *moment) : std::nullopt;
  return time ? std::optional(SqlValue{*time}) : std::nullopt;
}

}  // namespace

void FieldRank::merge(FieldRank other) {
  if (other.origin < origin) *this = other;
  if (other.origin == origin) place = std::max(place, other.place);
}

void FieldEvidence::declare(const DeclaredField& field) {
  merge({.rank = rank, .declared = field.type, .arrow_field = field.arrow_field, .is_plain = field.is_plain});
}

void FieldEvidence::observe(const JsonCell& cell) {
  outgrows_arrow = true;
  is_plain &= cell.kind != JsonCell::Kind::nested;
  if (is_settled() || (declared && read_cell(cell.text, {.type = *declared}))) return;
  const std::string_view text = trim_spaces(cell.text);
  if (text.empty()) return;
  if (cell.kind == JsonCell::Kind::number && text.find_first_of(".eE") != std::string_view::npos)
    readings.note_json_fraction();
  std::optional<NumberCell> number;
  has_doubt |= readings.read(text, number);
  if (number && cell.kind == JsonCell::Kind::string) string_fractions.add(*number);
}

void FieldEvidence::merge(const FieldEvidence& other) {
  rank.merge(other.rank);
  if (other.declared) declared = type_for_both(declared.value_or(*other.declared), *other.declared);
  outgrows_arrow |= other.outgrows_arrow ||
                    (!arrow_field.empty() && !other.arrow_field.empty() && arrow_field != other.arrow_field);
  if (arrow_field.empty()) arrow_field = other.arrow_field;
  is_plain &= other.is_plain;
  readings.merge(other.readings);
  has_doubt |= other.has_doubt;
  string_fractions.merge(other.string_fractions);
}

bool FieldEvidence::has_decimal_commas() const {
  return !declared && readings.comma.fits && !readings.point.fits && !readings.is_address;
}

TableColumn FieldEvidence::column(bool has_comma_fields) const {
  TableColumn chosen{.type = readings.type()};
  if (is_in_doubt(*this, chosen.type, has_comma_fields)) chosen.type = text_type;
  if (declared && declared->is_exact() && chosen.type.is(TypeKind::real)) {
    // A double would round the values that were declared exact.
    const unsigned scale = std::max<unsigned>(readings.point.needed_scale, declared->scale);
    const bool fits = std::max(readings.point.whole_digits, integer_digits_max) + scale <= digits_max;
    chosen.type = fits ? decimal_type(scale) : text_type;
  }
  if (declared) chosen.type = readings.has_values ? type_for_both(*declared, chosen.type) : *declared;
  if (chosen.type.is_time() && readings.is_day_first != readings.is_month_first)
    chosen.spelling = readings.is_day_first ? CellSpelling::day_first : CellSpelling::month_first;
  if (!outgrows_arrow) chosen.arrow_field = arrow_field;
  return chosen;
}

std::optional<SqlValue> read_cell(std::string_view cell, const TableColumn& column) {
  if (column.type.is(TypeKind::text)) return SqlValue{.text = cell};
  cell = trim_spaces(cell);
  if (cell.empty()) return null_value;
  if (column.type.is_number()) return read_number(cell, column.type);
  if (column.type.is_time()) return read_time(cell, column);
  return is_truth_value(cell) ? std::optional(SqlValue{cell.size() == 4}) : std::nullopt;
}

}  // namespace shoal
