#pragma once

#include <functional>
#include <map>
#include <set>

#include "storage/base/input_buffer.hpp"
#include "storage/forms/columns/column.hpp"
#include "storage/ingest/settings/read_settings.hpp"
#include "storage/json/object_parser.hpp"
#include "storage/tables/source_types.hpp"

namespace shoal {

class FileRecords;
class ObjectSplitter;
class TableReader;

/// Rows as their file wrote them, before they have types.
struct CellPage {
  /// Text. Each column's id is its place in CellPager::names(). Columns that appear later are missing.
  RowBatch cells;
  std::string file;
  Column lines;  ///< Where each row starts.
  std::size_t segment = 0;
  /// The columns that have a JSON number with a fraction or an exponent, whose point is never in doubt.
  std::set<std::size_t> json_fractions;
  /// By column and row, the cells that are JSON strings with no schema, or parts of folders' names. What is
  /// past the end is neither.
  std::vector<std::vector<bool>> strings;
  /// Empty unless the file is delimited text.
  std::string delimiter;
  /// Whether the rows are a store's records, in which a push has made a string of every cell of CSV.
  bool are_records = false;

  bool is_string(std::size_t column, std::size_t row) const {
    return column < strings.size() && row < strings[column].size() && strings[column][row];
  }
};

/// Gathers the rows of files of any format, or the records of a store, into pages of text.
///
/// An empty cell of delimited text, a JSON null and a missing field are NULL, but `""` is empty text. A
/// nested JSON value is kept as its text. No page spans two files or two segments.
class CellPager {
 public:
  using Receive = std::function<Result<>(CellPage)>;

  /// The columns that a store's keys, and its values that are not JSON objects, go to.
  static constexpr std::string_view key_column = "_key";
  static constexpr std::string_view value_column = "_value";
  /// Where a record's own field `_key` goes.
  static constexpr std::string_view key_field_column = "_key_2";

  /// `declared` are the table's columns, if they are known.
  CellPager(std::uint64_t segment_rows, const std::vector<TableColumn>& declared, Receive receive)
      : segment_rows_(segment_rows), receive_(std::move(receive)), types_(declared) {}

  /// Passes on every row of a file before it returns. Each of `folder_values` is a column after the file's
  /// own, unless the file has one of that name.
  Result<> read_file(const std::string& name, InputBuffer stored, const ReadSettings& settings,
                     const std::vector<FolderValue>& folder_values = {});

  /// The type of the values that add_record() is given from now on, or null if they have no schema.
  Result<> expect(const DataType* type);
  /// Call flush() after the last. `source` is what messages call the store.
  Result<> add_record(const std::string& source, std::string_view key, std::string_view value);
  Result<> flush();

  const std::vector<std::string>& names() const { return names_; }
  const SourceTypes& types() const { return types_; }
  /// Whether only the names of folders have given the column.
  bool is_from_folders(std::size_t column) const { return folder_columns_.contains(column); }
  /// Whether ReadingRules::first would have given other cells for the files so far.
  bool needs_second_rules() const { return needs_second_rules_; }

 private:
  struct FolderCell {
    FolderValue folder;
    std::optional<std::size_t> column;  ///< Found at the file's first row.
  };

  Result<> expect_avro(const std::string& schema);
  Result<> read_delimited(TableReader& table, ReadingRules rules);
  Result<> read_objects(ObjectSplitter& objects);
  Result<> read_lines(FileRecords& records);
  Result<> read_dump(FileRecords& records);

  Result<std::size_t> find_or_add(std::string_view name);
  Result<> put_record(std::string_view key, std::string_view value);
  /// A field that is called `_key` goes to the column `name_for_key`.
  Result<> put_fields(std::string_view name_for_key);
  /// Gives the column.
  Result<std::size_t> put_named(std::string_view name, const SqlValue& cell);
  void put(std::size_t column, const SqlValue& cell);
  void mark_as_string(std::size_t column);
  Result<> put_folder_values();
  Result<> end_row(std::uint64_t line);

  std::uint64_t segment_rows_;
  Receive receive_;
  std::vector<std::string> names_;
  std::map<std::string, std::size_t, std::less<>> positions_;
  std::string first_delimited_file_;
  std::vector<std::string> first_delimited_columns_;
  bool ends_in_total_ = false;
  bool needs_second_rules_ = false;
  ObjectParser parser_;
  SourceTypes types_;

  std::string file_;
  std::set<std::size_t> json_fractions_;
  std::vector<std::vector<bool>> strings_;
  std::string delimiter_;
  bool are_records_ = false;
  bool has_schema_ = false;
  std::vector<FolderCell> folder_cells_;
  std::set<std::size_t> folder_columns_;
  /// Empty once the user has heard that a file and its folder disagree.
  Notify notify_of_folder_;
  std::vector<ColumnBuilder> cells_;
  ColumnBuilder lines_{integer_type};
  std::uint64_t page_bytes_ = 0;
  std::size_t segment_ = 0;
  std::uint64_t rows_in_segment_ = 0;
  std::uint64_t bytes_in_segment_ = 0;
  std::uint64_t records_ = 0;
};

}  // namespace shoal
