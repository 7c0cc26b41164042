#pragma once

#include <array>

#include "storage/forms/columns/widening.hpp"
#include "storage/ingest/bytes/input_files.hpp"
#include "storage/tables/cell_pages.hpp"
#include "storage/tables/cell_values.hpp"
#include "storage/tables/number_doubts.hpp"
#include "storage/tables/stray_cells.hpp"

namespace shoal {

/// What the user has said about the input's columns.
struct TypingOptions {
  /// From a schema, or of the table that is added to. If empty, the types are inferred.
  std::vector<TableColumn> declared;
  DateOrder date_order = DateOrder::unknown;
  char decimal_mark = 0;  ///< '.', ',' or 0 to detect it.
  /// `declared` is a table's, and so may have been inferred from cells that were unlike these.
  bool is_appending = false;
  /// For each of the table's columns, if they may be widened.
  std::vector<DecimalExtent> extents;
};

/// Looks at every cell of an input, then chooses types that lose nothing.
///
/// A column stays text if any of its cells would not survive another type, or if its cells can be read in two
/// ways. A declared type settles the first doubt, but makes the second an error.
class TypeSurvey {
 public:
  /// A column of the table, and which column of the cells it comes from, if any.
  struct Choice {
    TableColumn column;
    std::optional<std::size_t> source;
  };

  explicit TypeSurvey(TypingOptions options) : options_(std::move(options)) {}

  void observe(const CellPage& page);
  Result<std::vector<Choice>> decide(const CellPager& pager, const Notify& notify) const;

 private:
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
  struct Evidence {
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
  };

  static void observe_cell(Evidence& evidence, const CellPage& page, const Column& cells, std::size_t row,
                           bool is_first_row);
  static bool is_stray(std::string_view cell, bool is_first_row);
  /// The type that the column would have without its strays.
  SqlType infer(const Evidence& evidence) const;
  void report_strays(const CellPager& pager, const Notify& notify) const;
  /// Tells of a choice that the user may not expect.
  void report_choice(const Evidence& evidence, const TableColumn& column, const Notify& notify) const;
  /// Why the cells may not be the numbers that they look like, and the flag to say that they are. Empty if
  /// nothing suggests it.
  std::string doubt_numbers(const Evidence& evidence, const TableColumn& column) const;
  /// Refuses, or tells of, cells that lose something in a type that was not chosen for them.
  Result<> check_declared(const Evidence& evidence, const TableColumn& column, const Notify& notify) const;
  /// Gives a table's decimal a type that also holds these cells, if it needs one and there is one.
  void widen(const Evidence& evidence, std::size_t index, TableColumn& column, const Notify& notify) const;
  Result<CellSpelling> choose_spelling(const Evidence& evidence, const TableColumn& column) const;
  Result<std::vector<Choice>> match_declared(const CellPager& pager, const Notify& notify) const;

  TypingOptions options_;
  std::vector<Evidence> evidence_;
  std::string last_file_;
  bool has_semicolons_ = false;
  bool has_files_ = false;  ///< As opposed to only a store's records.
};

/// The rows of a page, with their types. Each column's id is its place among `choices`.
/// A cell that does not fit is an error that names its place.
Result<RowBatch> convert_page(const CellPage& page, const std::vector<TypeSurvey::Choice>& choices);

}  // namespace shoal
