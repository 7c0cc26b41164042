#pragma once

#include "storage/tables/cell_pages.hpp"
#include "storage/tables/cell_values.hpp"
#include "storage/tables/number_doubts.hpp"
#include "storage/tables/stray_cells.hpp"

namespace shoal {

/// What cells are as numbers, under one decimal mark.
struct NumberReading {
  bool fits = true;
  bool is_padded = false;
  bool is_wide = false;  ///< Past 64 bits.
  bool has_exponent = false;
  bool has_point = false;
  bool fits_real = true;
  bool are_shortest_reals = true;
  /// Whether a fraction is longer than people measure or count.
  bool has_float_digits = false;
  bool has_grouped_fraction = false;
  unsigned whole_digits = 0;
  unsigned scale = 0;
  /// The least that holds every cell, with its exponent applied and without the zeros at its end.
  unsigned needed_scale = 0;

  void observe(const std::optional<NumberCell>& number);
  SqlType type() const;
};

/// What one column's cells could all be, but for its strays.
struct ColumnEvidence {
  StrayCells strays;
  bool has_values = false;
  bool has_first_value = false;  ///< In the first row of a file.
  bool is_address = true;
  bool is_boolean = true;
  /// Then the decimal mark is a point, whatever the user says of text.
  bool has_json_fractions = false;
  bool has_commas = false;
  NumberReading point;
  NumberReading comma;
  bool is_day_first = true;
  bool is_month_first = true;
  bool has_time = false;
  bool has_zone = false;
  /// The first cell that has two readings, and its place.
  std::string doubt;
  bool doubts_comma = false;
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

  bool is_time() const { return is_day_first || is_month_first; }
  bool is_open() const {
    return !strays.is_varied() && (is_boolean || point.fits || comma.fits || is_time());
  }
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
