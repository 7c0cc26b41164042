#pragma once

#include <map>

#include "storage/forms/columns/cold_table.hpp"
#include "storage/forms/matching/search_page.hpp"
#include "storage/rows/field_evidence.hpp"

namespace shoal {

/// The type with these numbers, if a column can have it.
std::optional<SqlType> column_type(std::uint64_t kind, std::uint64_t scale);

/// Finds the columns of a store from its records. The result depends only on which records and types it was
/// given: not on their order, on how often each came, or on how they were shared among merged surveys.
class StoreSurvey {
 public:
  /// With more fields than this, or with names that take more bytes, a store has only `_key` and `_value`.
  static constexpr std::size_t fields_max = table_columns_max - 2;
  static constexpr std::size_t name_bytes_max = std::size_t{256} << 10;

  /// The types that a schema or a Parquet file gave the fields, in order. Call it before add().
  void declare(std::span<const DeclaredField> fields);
  /// Their values are as they are stored. It declares the splitter's fields too.
  Result<> add(std::span<const StoredRecord> records, RecordSplitter& splitter,
               FieldOrigin origin = FieldOrigin::written);
  /// For a reader that takes objects apart by itself. Null if the field can have no column. It lasts until
  /// the next call.
  FieldEvidence* field(std::string_view name, FieldRank rank);
  void note_object() { has_structure_ = true; }
  void merge(const StoreSurvey& other);

  /// `_key`, the fields, and `_value`. Their types hold every value that was surveyed.
  std::vector<TableColumn> columns() const;
  /// Whether a search of the records for a text finds all the rows that have it in that column.
  bool can_search(std::string_view column) const;
  bool is_too_wide() const { return is_too_wide_; }

  /// Roughly what it takes in memory.
  std::size_t bytes() const;
  std::string encode() const;
  /// Any bytes are safe. No bytes are a survey of nothing.
  static Result<StoreSurvey> decode(std::string_view bytes);

 private:
  void give_up_fields();

  std::map<std::string, FieldEvidence, std::less<>> fields_;
  std::size_t name_bytes_ = 0;
  bool is_too_wide_ = false;
  /// Whether some value may be a JSON object, of whose text a search sees only the fields.
  bool has_structure_ = false;
};

}  // namespace shoal
