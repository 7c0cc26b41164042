#pragma once

#include "storage/tables/cell_values.hpp"

namespace shoal {

bool is_truth_value(std::string_view cell);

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
  void merge(const NumberReading& other);
  SqlType type() const;

  bool operator==(const NumberReading&) const = default;
};

/// The ways in which all of some cells can be read. Their order makes no difference to those that are left.
struct CellReadings {
  bool has_values = false;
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
  /// Whether a cell with a comma has had two readings.
  bool doubts_comma = false;

  bool is_time() const { return is_day_first || is_month_first; }
  bool has_reading() const { return is_boolean || point.fits || comma.fits || is_time(); }

  /// Whether the trimmed cell has two readings. `number` is set if it is one.
  bool read(std::string_view cell, std::optional<NumberCell>& number);
  void note_json_fraction();
  void merge(const CellReadings& other);

  /// `decimal_mark` is '.', ',' or 0 to detect it.
  SqlType type(DateOrder date_order = DateOrder::unknown, char decimal_mark = 0) const;

  bool operator==(const CellReadings&) const = default;
};

}  // namespace shoal
