#pragma once

#include "storage/forms/matching/matcher.hpp"
#include "storage/rows/record_splitter.hpp"
#include "storage/rows/row_codec.hpp"
#include "storage/shards/store_shard.hpp"
#include "storage/sql/expr/top_rows.hpp"

namespace shoal {

class ColumnsPartition;
class LazyPage;
class PageColumn;
class RecordPage;

/// One step of reading rows. It ends when it has enough to send, or has kept its thread for long enough.
struct RowPage {
  std::uint64_t rows_max = ~std::uint64_t{0};
  std::uint64_t bytes_max = std::uint64_t{1} << 20;
  /// As in a SearchPage.
  std::uint64_t work_max = std::uint64_t{1} << 22;

  /// None is empty.
  std::vector<EncodedRows> batches;
  std::uint64_t rows = 0;
  std::uint64_t bytes = 0;
  std::uint64_t work = 0;
  /// Has seen the rows of the batches, if the selection wants only the first few.
  std::optional<TopRows> top;

  bool full() const { return rows >= rows_max || bytes >= bytes_max || work >= work_max; }
  void add(EncodedRows batch);
};

/// Reads the rows of one shard that pass a selection's filters, with the writes laid over them. From the
/// columns form it decodes only the fields that are needed. From any other it takes each record apart, after
/// a search if the selection has a text for one.
class ShardRows {
 public:
  /// All three must outlive it. The splitter has the shard's codec.
  ShardRows(const StoreShard& shard, const RowSelection& selection, RecordSplitter& splitter);

  /// Adds to the page until that is full, and gives whether the shard is finished. Blocks.
  Result<bool> read(ShardCursor& cursor, RowPage& page);

 private:
  Result<std::optional<Matcher>> make_matcher() const;
  Result<bool> read_records(const Matcher* matcher, ShardCursor& cursor, RowPage& page);
  /// Gives each record the value that its key shows, and drops those that have none. False, with the
  /// records unchanged, if those values take more than `bytes_max`.
  Result<bool> read_again(std::vector<StoredRecord>& records, std::size_t bytes_max) const;
  Result<> add_records(std::span<const StoredRecord> records, RowPage& page);
  /// Leaves the rows that pass the filters, and that may be among the first. They must then be added.
  Result<> narrow(LazyPage& rows, const Exprs& filters, RowPage& page) const;

  /// False, with nothing added, if the page has to be read as records.
  Result<bool> read_columns(const RecordPage& stored, RowPage& page);
  bool is_ruled_out(const RecordPage& stored, std::span<const PageColumn> columns,
                    const Exprs& filters) const;
  Result<> add_columns_at(const RecordPage& stored, std::span<const PageColumn> columns, const Exprs& filters,
                          const RowNumbers& left_out, RowPage& page) const;

  const StoreShard& shard_;
  const RowSelection& selection_;
  RecordSplitter& splitter_;
  /// Null unless the base is read column by column.
  const ColumnsPartition* columns_ = nullptr;
  /// Those that the filters or the order read.
  ColumnIds tested_;
  ColumnIds ordering_;
};

}  // namespace shoal
