#pragma once

#include "storage/base/byte_range.hpp"
#include "storage/forms/columns/cold_table.hpp"
#include "storage/forms/columns/page_codec.hpp"

namespace shoal {

// For segments that are whole objects. RowGroupReader reads those of Parquet files.

/// The parts of a segment's object that hold these columns, which are in ascending order.
std::vector<ByteRange> ranges_for(const ColdTable& table, std::size_t segment,
                                  const std::vector<ColumnId>& columns);

/// Some columns of a segment that has been fetched. Safe across threads.
class SegmentReader {
 public:
  /// `bytes` are those of ranges_for(), one after another. They and the table must outlive the reader.
  /// Fails with `damaged` unless every checksum matches.
  static Result<SegmentReader> open(const ColdTable& table, std::size_t segment,
                                    std::vector<ColumnId> columns, std::string_view bytes);

  /// Each column's id is its place in the table.
  Result<RowBatch> read_page(std::size_t page) const;
  /// One of its columns. The result must not outlive the reader.
  Result<PageValues> open_page(std::size_t page, ColumnId column) const;

 private:
  SegmentReader(const ColdTable& table, const TableSegment& segment, std::vector<ColumnId> columns)
      : table_(&table), segment_(&segment), columns_(std::move(columns)) {}

  Result<> find_pages(std::string_view bytes);
  Result<> parse_in_place(std::string_view bytes);

  const ColdTable* table_;
  const TableSegment* segment_;
  std::vector<ColumnId> columns_;
  std::vector<std::vector<std::string_view>> pages_;  ///< For each of `columns_`. None if it is all NULL.
  std::vector<RowBatch> parsed_;
};

}  // namespace shoal
