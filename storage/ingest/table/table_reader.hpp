#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "storage/ingest/settings/read_settings.hpp"
#include "storage/ingest/table/layout.hpp"
#include "storage/ingest/text/row_parser.hpp"
#include "storage/ingest/text/text_input.hpp"

namespace shoal {

/// The rows of one file of delimited text, under their column names.
///
/// Passes over a title, blank rows and repeats of the header. Every other row is returned with one cell for
/// each column, or is an error that names its line.
class TableReader {
 public:
  /// Reads up to the first row. `usual_delimiter` is what the file's name suggests.
  static Result<TableReader> open(TextInput input, ReadSettings settings, char usual_delimiter);

  /// Distinct and not empty. A file with no rows at all has none.
  const std::vector<std::string>& columns() const { return columns_; }

  /// The column that a user means by `name`. A failure names the place and the flags that may help.
  Result<std::size_t> find_column(std::string_view name) const;

  /// Makes next() return a blank row that has a cell for each column, if it was written on purpose, as `""`
  /// is, or if the settings say to keep all such rows.
  void return_empty_rows() { returns_empty_rows_ = true; }

  /// Moves to the next row. False at the end.
  Result<bool> next();

  /// The current row, which lasts until next(). Before the first, line() and place() are the header's.
  Cells cells() const { return cells_; }
  std::uint64_t line() const { return line_; }
  std::string place() const { return input_.place(line_); }
  bool is_enclosed(std::size_t cell) const { return parser_.is_enclosed(cell); }

  const std::string& file_name() const { return input_.name(); }
  const std::string& delimiter() const { return parser_.dialect().delimiter; }
  /// The blank rows under the header that have been passed over, and that had a cell for each column.
  std::uint64_t empty_rows() const { return empty_rows_; }
  /// Whether ReadingRules::first would have given other rows so far, or none.
  bool needs_second_rules() const { return needs_second_rules_; }

 private:
  TableReader(TextInput input, ReadSettings settings, Dialect dialect)
      : input_(std::move(input)), settings_(std::move(settings)), parser_(std::move(dialect)) {}

  Result<> read_header();
  void report_layout(const TableLayout& layout, const TextInput::Sample& sample) const;
  Result<> survey_rows();
  Result<> decide_quoting(const TextInput::Sample& rows);
  Result<bool> read_filled_row();
  Result<> recover(RowParser::Outcome outcome);
  bool keeps_empty_row() const;
  bool is_header_again();
  void report_joined_rows();
  Result<> fit_row();
  void notify(std::string_view text) const;

  TextInput input_;
  ReadSettings settings_;
  RowParser parser_;
  std::vector<std::string> header_;  ///< As written, but trimmed.
  std::vector<std::string> columns_;
  std::optional<std::uint64_t> key_line_;  ///< Of a row below the header that has the key's columns.
  std::size_t width_max_ = 0;              ///< With empty cells at the end.
  Cells cells_;
  std::vector<std::string_view> padded_;
  std::uint64_t line_ = 1;
  std::uint64_t empty_rows_ = 0;
  bool has_told_of_repeat_ = false;
  bool has_told_of_joined_rows_ = false;
  bool has_bare_name_ = false;
  bool returns_empty_rows_ = false;
  bool needs_second_rules_ = false;
};

}  // namespace shoal
