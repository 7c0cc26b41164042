#include "storage/tables/column_evidence.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "storage/base/text.hpp"
#include "storage/forms/columns/value_text.hpp"

namespace shoal {
namespace {

bool is_truth_value(std::string_view cell) {
  return cell.size() <= 5 && (lower_ascii(cell) == "true" || lower_ascii(cell) == "false");
}

/// 192.168.100.200 would pass for a number with points between its thousands.
bool is_ip_address(std::string_view cell) {
  if (std::ranges::count(cell, '.') != 3) return false;
  return std::ranges::all_of(split(cell, '.'),
                             [](const std::string& part) { return part.size() < 3 || part <= "255"; });
}

bool is_stray(std::string_view cell, bool is_first_row) {
  if (!is_first_row)
    return std::ranges::none_of(cell, [](char byte) { return byte >= '0' && byte <= '9'; }) &&
           !is_truth_value(cell);
  // A unit may have digits, as m2 does.
  ColumnEvidence alone;
  alone.observe(cell);
  return !alone.is_open();
}

}  // namespace

std::string place_of_row(const CellPage& page, std::size_t row) {
  return fmt::format("{} line {}", page.file, page.lines.values<std::int64_t>()[row]);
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

SqlType NumberReading::type() const {
  if (!fits || is_padded) return text_type;
  // With no point anywhere, "12E45" is more likely a code than a number.
  if (has_exponent) return has_point && fits_real ? real_type : text_type;
  if (!has_point) return is_wide ? text_type : integer_type;
  // Floats have no scale that the next file's would keep to.
  if (has_float_digits && are_shortest_reals) return real_type;
  return scale <= scale_max && whole_digits + scale <= digits_max ? decimal_type(scale) : text_type;
}

bool ColumnEvidence::observe(std::string_view cell) {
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
  leans_to_comma |= comma.fits && !point.fits;
  leans_to_month_first |= is_month_first && !is_day_first;
  return is_in_doubt;
}

void ColumnEvidence::observe(const CellPage& page, const Column& cells, std::size_t row, bool is_first_row) {
  const std::string_view written = cells.values<std::string_view>()[row];
  const std::string_view whole = trim_spaces(written);
  if (whole.empty()) return;
  const auto parsed = point.fits || comma.fits ? parse_amount_cell(whole) : std::nullopt;
  const std::string_view cell = parsed ? parsed->number : whole;
  if (is_stray(cell, is_first_row))
    return strays.add(cell, is_first_row, [&] { return place_of_row(page, row); });
  has_first_value |= is_first_row;
  const bool is_string = page.is_string(cells.id, row);
  const auto shown = [&] {
    return fmt::format("{} ({})", quote(is_string ? written : whole), place_of_row(page, row));
  };
  const auto keep_first = [&](std::string& example, bool applies) {
    if (applies && example.empty()) example = shown();
  };
  keep_first(doubt, observe(cell));
  keep_first(padded, point.is_padded || comma.is_padded);
  keep_first(inexact, !(point.fits_real && comma.fits_real));
  if (!number) return;
  keep_first(listed, has_commas && page.delimiter == "," && cell.find(',') != std::string_view::npos);
  if (number->is_grouped && cell.find(',') != std::string_view::npos) {
    keep_first(grouped, true);
    has_short_group |= number->whole_digits % 3 != 0;
  }
  if (parsed) {
    if (unit.empty()) unit = parsed->unit;
    keep_first(parsed->unit.empty() || parsed->unit == unit ? amount : other_amount, true);
    return;
  }
  if (is_string) strings.add(written, *number, std::cref(shown));
  if (number->has_point) twins.add(cell, *number, std::cref(shown));
}

}  // namespace shoal
