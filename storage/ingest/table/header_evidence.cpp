#include "storage/ingest/table/header_evidence.hpp"

#include <algorithm>
#include <map>

#include "storage/base/unicode.hpp"
#include "storage/ingest/table/sample_rows.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

constexpr std::size_t weighed_rows_max = 20;
constexpr std::size_t weighed_columns_max = 200;
constexpr std::size_t shaped_bytes_max = 40;
constexpr std::string_view decimal_digits = "0123456789";
constexpr std::string_view number_shape = "9";

bool stands_for_no_value(std::string_view cell) {
  constexpr std::string_view words[] = {"", "-", "?", "\\N", "NA", "N/A", "NaN", "null"};
  return std::ranges::any_of(words, [&](std::string_view word) { return same_name(cell, word); });
}

/// Equal for values of one kind: two numbers, two dates, two codes such as AB-12. Empty for words.
std::string shape_of_cell(std::string_view cell) {
  if (cell.find("://") != std::string_view::npos) return "://";
  if (cell.find('.', cell.find('@', 1)) != std::string_view::npos) return "@";
  if (cell.size() > shaped_bytes_max) return {};
  if (same_name(cell, "true") || same_name(cell, "false")) return "true";
  if (cell.find_first_of(decimal_digits) == std::string_view::npos) return {};
  if (cell.find_first_not_of("0123456789.,eE+-", 1) == std::string_view::npos &&
      cell.find_first_of("0123456789.+-") == 0)
    return std::string(number_shape);
  if (cell.size() >= 32 && cell.find_first_not_of("0123456789abcdefABCDEF-") == std::string_view::npos)
    return "f";
  std::string shape;
  for (const char byte : cell) {
    const bool is_digit = decimal_digits.find(byte) != std::string_view::npos;
    if (!is_digit || !shape.ends_with('9')) shape += is_digit ? '9' : byte;
  }
  return shape;
}

/// A year, or a date that starts with one.
bool starts_with_year(std::string_view cell) {
  return (cell.starts_with("19") || cell.starts_with("20")) &&
         std::min(cell.find_first_not_of(decimal_digits), cell.size()) == 4 && cell.substr(4, 1) != ".";
}

struct WeighedColumn {
  std::string first;
  std::map<std::string, std::size_t> shapes;
  std::size_t cells = 0;
  std::size_t years = 0;

  bool mostly_has(const std::string& shape) const {
    const auto found = shapes.find(shape);
    return found != shapes.end() && found->second * 2 > cells;
  }
};

/// Whether the numbers of the first row count its columns, as in `0,1,2` and `pupil,1,2,3`.
bool counts_columns(const std::vector<WeighedColumn>& columns) {
  const auto is_number = [](const WeighedColumn& column) {
    return shape_of_cell(column.first) == number_shape;
  };
  const auto start = std::ranges::find_if(columns, is_number);
  if (columns.end() - start < 2) return false;
  std::size_t next = start != columns.begin() && start->first == "1" ? 1 : 0;
  return std::all_of(start, columns.end(),
                     [&](const WeighedColumn& column) { return column.first == std::to_string(next++); });
}

}  // namespace

HeaderEvidence weigh_header(const TextInput::Sample& table, const Dialect& dialect) {
  std::vector<WeighedColumn> columns;
  HeaderEvidence evidence;
  std::size_t rows = 0;
  visit_sample_rows(table, dialect, [&](const SampleRow& row) {
    if (++rows > weighed_rows_max) return;
    const Cells cells = row.parsed.cells();
    if (rows == 1) columns.resize(std::min(cells.size(), weighed_columns_max));
    for (std::size_t index = 0; index < std::min(cells.size(), columns.size()); ++index) {
      const std::string_view cell = trimmed(cells[index]);
      WeighedColumn& column = columns[index];
      if (rows == 1) {
        column.first = cell;
      } else if (!stands_for_no_value(cell)) {
        ++column.shapes[shape_of_cell(cell)];
        ++column.cells;
        evidence.has_repeated_cell |= std::ranges::count(columns, cell, &WeighedColumn::first) > 0;
        column.years += starts_with_year(cell);
      }
    }
  });

  const bool is_numbered = counts_columns(columns);
  for (const WeighedColumn& column : columns) {
    if (stands_for_no_value(column.first)) continue;
    const std::string shape = shape_of_cell(column.first);
    if (shape.empty()) {
      evidence.has_name |= std::ranges::any_of(column.shapes, [&](const auto& counted) {
        return !counted.first.empty() && counted.second * 10 > column.cells * 8;
      });
      continue;
    }
    // Wide tables have a column for each year or day.
    const bool names_period = starts_with_year(column.first) && column.years == 0;
    const bool is_like_rest = rows == 1 ? shape == number_shape : column.mostly_has(shape);
    if (is_like_rest && !names_period && !is_numbered && !evidence.value) evidence.value = column.first;
  }
  return evidence;
}

}  // namespace shoal
