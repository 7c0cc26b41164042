#pragma once

#include "storage/tables/cell_pages.hpp"
#include "storage/tables/cell_readings.hpp"
#include "storage/tables/number_doubts.hpp"
#include "storage/tables/stray_cells.hpp"

namespace shoal {

/// What one column's cells could all be, but for its strays.
struct ColumnEvidence : CellReadings {
  StrayCells strays;
  bool has_first_value = false;  ///< In the first row of a file.
  /// The first cell that has two readings, and its place.
  std::string doubt;
  /// The first cell with a leading zero or plus sign, and its place.
  std::string padded;
  /// The first number that a double would change, and its place.
  std::string inexact;
  /// The first cell with a comma in a file that commas separate, and its place.
  std::string listed;
  /// The first whole number with commas in it, and whether any has under three digits before the first.
  std::string grouped;
  bool has_short_group = false;
  NumberStrings strings;
  TwinNumbers twins;
  /// The first unit, the first amount, and the first with another unit.
  std::string_view unit;
  std::string amount;
  std::string other_amount;
  /// The last cell, if it was a number.
  std::optional<NumberCell> number;
  /// Which reading lasted longer. Under it, a bad cell is the first that fails.
  bool leans_to_comma = false;
  bool leans_to_month_first = false;

  bool is_open() const { return !strays.is_varied() && has_reading(); }
  /// Whether the cell has two readings.
  bool observe(std::string_view cell);
  /// Keeps examples too, and sets strays apart.
  void observe(const CellPage& page, const Column& cells, std::size_t row, bool is_first_row);
};

/// What is known of an input as a whole.
struct InputTraits {
  bool has_semicolons = false;
  bool has_files = false;  ///< As opposed to only a store's records.
};

/// "FILE line N"
std::string place_of_row(const CellPage& page, std::size_t row);

}  // namespace shoal
