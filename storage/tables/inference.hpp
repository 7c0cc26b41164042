#pragma once

#include "storage/ingest/bytes/input_files.hpp"
#include "storage/tables/column_evidence.hpp"
#include "storage/tables/typing_options.hpp"

namespace shoal {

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
  /// The type that the column would have without its strays.
  SqlType infer(const ColumnEvidence& evidence) const;
  /// The columns that have a type, or would have but for their strays.
  std::vector<std::size_t> typable_columns(const CellPager& pager) const;
  /// Gives a table's decimal a type that also holds these cells, if it needs one and there is one.
  void widen(const ColumnEvidence& evidence, std::size_t index, TableColumn& column,
             const Notify& notify) const;
  Result<CellSpelling> choose_spelling(const ColumnEvidence& evidence, const TableColumn& column) const;
  Result<std::vector<Choice>> match_declared(const CellPager& pager, const Notify& notify) const;

  TypingOptions options_;
  std::vector<ColumnEvidence> evidence_;
  std::string last_file_;
  InputTraits input_;
};

/// The rows of a page, with their types. Each column's id is its place among `choices`.
/// A cell that does not fit is an error that names its place.
Result<RowBatch> convert_page(const CellPage& page, const std::vector<TypeSurvey::Choice>& choices);

}  // namespace shoal
