#pragma once

#include <optional>

#include "storage/forms/columns/calendar.hpp"
#include "storage/forms/columns/cold_table.hpp"
#include "storage/forms/columns/decimal.hpp"

namespace shoal {

// The values that cells of users' files stand for.

struct NumberCell {
  std::optional<Decimal> exact;  ///< Empty if it has too many digits.
  double real = 0;               ///< Set only if there is an exponent or no exact value.
  bool has_exponent = false;
  bool has_point = false;
  bool is_grouped = false;
  /// A leading zero or plus sign, which the number would lose: it may be a code or a telephone number.
  bool is_padded = false;
  /// Whether a double would give its digits back.
  bool fits_real = true;
  /// Whether it has just the digits of a double's shortest form, which is how most programs print one.
  bool is_shortest_real = true;
  /// A fraction that ends in a zero, other than that of 4.0.
  bool has_end_zero = false;
  unsigned digits = 0;
  unsigned whole_digits = 0;

  unsigned scale() const { return digits - whole_digits; }
};

/// A cell such as $4.50, (3.75), 12% or 5 kg.
struct AmountCell {
  std::string_view unit;  ///< It may be empty.
  std::string number;     ///< With its sign.
};

/// Empty unless a trimmed cell is a number with a unit, or with an accountant's minus.
std::optional<AmountCell> parse_amount_cell(std::string_view cell);

/// Reads a trimmed cell, whose thousands may be set apart by spaces, apostrophes or the mark that is not
/// the decimal one.
std::optional<NumberCell> parse_number_cell(std::string_view cell, CellSpelling spelling);

/// Empty unless a double is wanted, or the type holds the number exactly.
std::optional<SqlValue> value_of_number(const NumberCell& number, SqlType type);

DateOrder date_order_of(CellSpelling spelling);

/// Empty unless the column's type holds the cell's value exactly. A blank cell is NULL, except as text. An
/// amount gives its number.
std::optional<SqlValue> parse_cell(std::string_view cell, const TableColumn& column);

}  // namespace shoal
