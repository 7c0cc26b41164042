#pragma once

#include "storage/arrow/arrow_file.hpp"
#include "storage/forms/columns/cold_table.hpp"
#include "storage/forms/columns/column.hpp"

namespace shoal {

/// A row group may be far larger than a message, so it is fetched in pieces of at most this size.
inline constexpr std::uint64_t row_group_piece_bytes = std::uint64_t{8} << 20;

/// Pages of wide rows have fewer of them, so that a page of one column takes about this much at most.
inline constexpr std::uint64_t decoded_page_bytes = std::uint64_t{2} << 20;

/// The ranges of each piece that holds these columns. Only a column that is too large for one is cut. If the
/// file has none of them, there is one piece with no ranges.
std::vector<std::vector<ByteRange>> row_group_pieces(const TableSegment& segment,
                                                     const std::vector<ColumnId>& columns);

/// A guess at what these columns of a row group take when they are decoded.
std::uint64_t guess_decoded_bytes(const TableSegment& segment, const std::vector<ColumnId>& columns);

/// Some columns of a row group that has been fetched, decoded a page at a time. Safe across threads.
///
/// A Parquet column can be decoded only from its start. So each has a cursor of its own, and threads that
/// read neighbouring pages decode different columns at once. A cursor sets aside the pages that it passes.
class RowGroupReader {
 public:
  /// The table must outlive the reader. Its decoders share `memory_bytes`. Beyond that, each of
  /// `threads` may hold a page.
  static Result<std::unique_ptr<RowGroupReader>> open(const ColdTable& table, std::size_t segment,
                                                      const std::vector<ColumnId>& columns,
                                                      const std::shared_ptr<RandomAccess>& fetched,
                                                      std::uint64_t memory_bytes, unsigned threads);
  ~RowGroupReader();

  /// Each page may be read once, and roughly in order. Each column's id is its place in the table.
  Result<RowBatch> read_page(std::size_t page);

 private:
  class Cursor;

  explicit RowGroupReader(const TableSegment& segment);

  const TableSegment& segment_;
  std::vector<std::unique_ptr<Cursor>> cursors_;
  /// A whole page of each column that the file lacks.
  std::vector<Column> constants_;
};

}  // namespace shoal
