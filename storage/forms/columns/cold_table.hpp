#pragma once

#include <memory>
#include <optional>
#include <shoal/result.hpp>
#include <vector>

#include "storage/forms/columns/spelling_kind.hpp"
#include "storage/forms/columns/sql_type.hpp"
#include "storage/ingest/bytes/folder_values.hpp"
#include "storage/ingest/settings/reader_options.hpp"

namespace shoal {

class ParsedFooters;

/// As in PostgreSQL.
inline constexpr std::size_t table_columns_max = 1600;

/// What a segment's object starts with: a tag, the format's version and four zeros.
inline constexpr std::string_view segment_header("SHOALSEG\2\0\0\0\0\0\0\0", 16);
inline constexpr std::string_view first_segment_header("SHOALSEG\1\0\0\0\0\0\0\0", 16);

struct TableColumn {
  std::string name;
  SqlType type;
  bool is_required = false;  ///< NOT NULL.
  CellSpelling spelling = CellSpelling::standard;
  /// From encode_field(), if its values came from Arrow.
  std::string arrow_field;
  /// Whether an append has given it a type that holds more digits than its first.
  bool is_widened = false;
  /// Of a decimal that a schema declared, which no append widens.
  bool has_fixed_scale = false;
};

/// One column of one segment: where its pages lie in the object, and its statistics.
///
/// A column that an object lacks has no bytes: every row is NULL, or else `least`. The text bytes of a
/// Parquet file's column are a guess.
struct ColumnChunk {
  std::uint64_t offset = 0;
  std::uint64_t bytes = 0;
  std::uint64_t checksum = 0;
  std::uint64_t text_bytes = 0;
  std::uint64_t nulls = 0;
  /// Whether every value but NULL lies from `least` to `greatest`, which format_value() wrote.
  bool is_bounded = false;
  std::string least;
  std::string greatest;
  /// If set, any row may be NULL, whatever `nulls` says.
  bool has_uncounted_nulls = false;
  /// If set, there may be NaNs beyond the bounds.
  bool may_have_nan = false;
  /// If set, the pages hold decimals of this scale, since the column was widened after they were written.
  std::optional<std::uint8_t> stored_scale;
};

/// Some of a table's rows: one immutable object on a device, or one row group of a Parquet file.
struct TableSegment {
  std::string object;
  std::uint32_t group = 0;
  std::uint64_t bytes = 0;
  std::uint64_t checksum = 0;  ///< Of a CSV or JSON object.
  std::vector<std::uint32_t> page_rows;
  std::vector<ColumnChunk> chunks;
  /// Of a CSV or JSON object.
  std::vector<FolderValue> folder_values;
  /// A place in the table's `parquet_files`, and one in that file.
  std::uint32_t parquet_file = 0;
  std::uint32_t row_group = 0;

  std::uint64_t rows() const;
};

/// A user's Parquet file, as it was when it was attached.
struct AttachedParquet {
  std::uint64_t bytes = 0;
  std::string identity;
  std::string footer;
};

/// A table's manifest.
struct ColdTable {
  std::vector<TableColumn> columns;
  std::vector<TableSegment> segments;
  /// If set, the segments are a user's own files, to be read in this way.
  std::optional<ReaderOptions> in_place;
  std::vector<AttachedParquet> parquet_files;
  /// What their names were asked to start with.
  std::string parquet_prefix;

  // Where the catalog says that the table is. A manifest does not store these.
  std::string name;
  std::string device;
  /// Whether its device never switches groups or restores objects, so that a query may ask it in several
  /// steps.
  bool is_warm = false;
  /// Of `parquet_files`, for all of the table's queries. If null, each segment's reader parses its own.
  std::shared_ptr<ParsedFooters> parsed_footers;

  bool is_parquet() const { return !parquet_files.empty(); }
  /// Empty unless the segment's object must be checked by it.
  std::string_view identity_of(const TableSegment& segment) const;
  std::uint64_t rows() const;
  std::uint64_t bytes() const;
  std::vector<std::string> column_names() const;
};

using ColdTablePointer = std::shared_ptr<const ColdTable>;

/// Equal for parts that may be in one table, whichever release wrote them. 0 for objects in place.
std::uint64_t checksum_columns(const ColdTable& table);

/// In the oldest format that can hold it.
std::string encode_table(const ColdTable& table);

/// Refuses bytes that are damaged, inconsistent or of a newer format.
Result<ColdTable> decode_table(std::string_view bytes);

}  // namespace shoal
