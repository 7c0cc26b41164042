#include "storage/tables/column_evidence.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "storage/base/text.hpp"

namespace shoal {
namespace {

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

bool ColumnEvidence::observe(std::string_view cell) {
  const bool is_in_doubt = read(cell, number);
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
