#include "storage/tables/cell_readings.hpp"

#include <algorithm>

#include "storage/base/text.hpp"

namespace shoal {
namespace {

/// 192.168.100.200 would pass for a number with points between its thousands.
bool is_ip_address(std::string_view cell) {
  if (std::ranges::count(cell, '.') != 3) return false;
  return std::ranges::all_of(split(cell, '.'),
                             [](const std::string& part) { return part.size() < 3 || part <= "255"; });
}

}  // namespace

bool is_truth_value(std::string_view cell) {
  return cell.size() <= 5 && (lower_ascii(cell) == "true" || lower_ascii(cell) == "false");
}

void NumberReading::observe(const std::optional<NumberCell>& number) {
  fits = number.has_value();
  if (!fits) return;
  is_padded |= number->is_padded;
  is_wide |= !number->exact || !fits_integer(number->exact->digits);
  has_exponent |= number->has_exponent;
  has_point |= number->has_point;
  fits_real &= number->fits_real;
  are_shortest_reals &= number->is_shortest_real;
  has_float_digits |= number->scale() >= 13 || (number->digits >= 15 && number->scale() >= 9);
  has_grouped_fraction |= number->is_grouped && number->has_point;
  whole_digits = std::max(whole_digits, number->whole_digits);
  scale = std::max(scale, number->scale());
  Decimal exact = number->exact.value_or(Decimal{1, scale_max + 1});
  for (; exact.scale > needed_scale && exact.digits % 10 == 0; --exact.scale) exact.digits /= 10;
  needed_scale = std::max(needed_scale, exact.scale);
}

void NumberReading::merge(const NumberReading& other) {
  if (!fits || !other.fits) {
    *this = {.fits = false};
    return;
  }
  is_padded |= other.is_padded;
  is_wide |= other.is_wide;
  has_exponent |= other.has_exponent;
  has_point |= other.has_point;
  fits_real &= other.fits_real;
  are_shortest_reals &= other.are_shortest_reals;
  has_float_digits |= other.has_float_digits;
  has_grouped_fraction |= other.has_grouped_fraction;
  whole_digits = std::max(whole_digits, other.whole_digits);
  scale = std::max(scale, other.scale);
  needed_scale = std::max(needed_scale, other.needed_scale);
}

SqlType NumberReading::type() const {
  if (!fits || is_padded) return text_type;
  // With no point anywhere, "12E45" is more likely a code than a number.
  if (has_exponent) return has_point && fits_real ? real_type : text_type;
  if (!has_point) return is_wide ? text_type : integer_type;
  // Floats have no scale that the next file's would keep to.
  if (has_float_digits && are_shortest_reals) return real_type;
  return scale <= scale_max && whole_digits + scale <= digits_max ? decimal_type(scale) : text_type;
}

bool CellReadings::read(std::string_view cell, std::optional<NumberCell>& number) {
  has_values = true;
  if (is_boolean) is_boolean = is_truth_value(cell);
  if (is_address) is_address = is_ip_address(cell);
  bool is_in_doubt = false;
  number.reset();
  if (point.fits || comma.fits) {
    const bool has_comma = cell.find(',') != std::string_view::npos;
    has_commas |= has_comma;
    const bool has_mark = has_comma || cell.find('.') != std::string_view::npos;
    if (point.fits) point.observe(number = parse_number_cell(cell, CellSpelling::standard));
    if (comma.fits) {
      const auto with_comma =
          number && !has_mark ? number : parse_number_cell(cell, CellSpelling::decimal_comma);
      comma.observe(with_comma);
      if (!number) number = with_comma;
    }
    is_in_doubt = has_mark && point.fits && comma.fits;
    doubts_comma |= is_in_doubt && has_comma;
  }
  if (is_time()) {
    auto moment = parse_moment(cell, DateOrder::unknown);
    if (!moment) {
      const auto day_first = is_day_first ? parse_moment(cell, DateOrder::day_first) : std::nullopt;
      const auto month_first = is_month_first ? parse_moment(cell, DateOrder::month_first) : std::nullopt;
      is_day_first = day_first.has_value();
      is_month_first = month_first.has_value();
      is_in_doubt |= day_first && month_first && day_first->day != month_first->day;
      moment = day_first ? day_first : month_first;
    }
    has_time |= moment && moment->has_time;
    has_zone |= moment && moment->zone_us != 0;
  }
  return is_in_doubt;
}

void CellReadings::note_json_fraction() {
  has_json_fractions = point.has_point = true;
  comma.fits = false;
}

void CellReadings::merge(const CellReadings& other) {
  has_values |= other.has_values;
  is_address &= other.is_address;
  is_boolean &= other.is_boolean;
  has_json_fractions |= other.has_json_fractions;
  has_commas |= other.has_commas;
  point.merge(other.point);
  comma.merge(other.comma);
  is_day_first &= other.is_day_first;
  is_month_first &= other.is_month_first;
  has_time |= other.has_time;
  has_zone |= other.has_zone;
  doubts_comma |= other.doubts_comma;
}

SqlType CellReadings::type(DateOrder date_order, char decimal_mark) const {
  if (!has_values || !has_reading()) return text_type;
  if (is_address && decimal_mark == 0) return text_type;
  if (is_boolean) return boolean_type;
  const bool has_order = (is_day_first && date_order != DateOrder::month_first) ||
                         (is_month_first && date_order != DateOrder::day_first);
  if (has_order && !has_zone) return has_time ? timestamp_type : date_type;
  if (has_json_fractions) return point.type();
  const bool has_decimal_commas = decimal_mark == 0 ? !point.fits : decimal_mark == ',';
  return (has_decimal_commas ? comma : point).type();
}

}  // namespace shoal
