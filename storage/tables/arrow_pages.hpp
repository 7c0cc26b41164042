#pragma once

#include <functional>

#include "storage/arrow/arrow_json.hpp"
#include "storage/forms/columns/arrow_columns.hpp"
#include "storage/ingest/bytes/input_files.hpp"

namespace shoal {

/// Gathers Arrow batches into the pages of a table. No type is guessed, and no value is changed.
class ArrowPager {
 public:
  using Receive = std::function<Result<>(const RowBatch& page, std::size_t segment)>;

  /// `declared` are the table's columns, if they are known. An append may extend them.
  ArrowPager(std::uint64_t segment_rows, std::vector<TableColumn> declared, bool is_append, Receive receive)
      : segment_rows_(segment_rows),
        declared_(std::move(declared)),
        is_append_(is_append),
        receive_(std::move(receive)) {}

  /// Matches the input's columns with those declared, by name.
  Result<> begin(const ArrowField& schema, const Notify& notify);
  /// Keeps none of the batch's memory.
  Result<> add(const ArrowBatch& batch);
  /// Gives the table's columns.
  Result<std::vector<TableColumn>> finish();

 private:
  /// How one of the table's columns is filled.
  struct Filling {
    TableColumn column;
    std::optional<std::size_t> source;
    /// The column's own Arrow type, if the input has another.
    std::optional<ArrowField> own;
  };

  Result<> plan(const ArrowField& schema, const Notify& notify);
  Result<> match(Filling& filling) const;
  Result<Column> fill(const Filling& filling, const ArrowBatch& batch, std::size_t first,
                      std::size_t count) const;
  Result<> take(const RowBatch& rows);
  Result<> flush();

  std::uint64_t segment_rows_;
  std::vector<TableColumn> declared_;
  bool is_append_;
  Receive receive_;
  std::optional<DictionaryRecorder> dictionaries_;
  ArrowField schema_;
  std::vector<Filling> fillings_;

  std::vector<RowBatch> pieces_;
  std::size_t page_rows_ = 0;
  std::uint64_t page_bytes_ = 0;
  std::size_t segment_ = 0;
  std::uint64_t rows_in_segment_ = 0;
  std::uint64_t bytes_in_segment_ = 0;
};

/// Readies a table's column for cells of text, which may be NULL or new to its dictionary. Gives the Arrow
/// type that they must fit, if it has one.
Result<std::optional<ArrowField>> admit_cells(TableColumn& column);

/// The values as they would be had they come in that Arrow type. Fails, by name, if it does not hold them.
Result<Column> fit_to_field(const Column& column, const ArrowField& field);

}  // namespace shoal
