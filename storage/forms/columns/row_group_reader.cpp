#include "storage/forms/columns/row_group_reader.hpp"

#include <algorithm>
#include <cstring>
#include <map>
#include <mutex>
#include <utility>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_json.hpp"
#include "storage/forms/columns/arrow_columns.hpp"
#include "storage/forms/columns/parsed_footers.hpp"
#include "storage/forms/columns/value_text.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t decoder_bytes_min = std::uint64_t{4} << 20;

/// In order, and with no two that overlap.
std::vector<ByteRange> spans_of_columns(const TableSegment& segment, const std::vector<ColumnId>& columns) {
  std::vector<ByteRange> all;
  for (const ColumnId column : columns) {
    const ColumnChunk& chunk = segment.chunks[column];
    if (chunk.bytes != 0) all.push_back({chunk.offset, chunk.bytes});
  }
  std::ranges::sort(all, {}, &ByteRange::offset);
  std::vector<ByteRange> spans;
  for (const ByteRange& span : all) {
    if (spans.empty() || spans.back().offset + spans.back().bytes <= span.offset) {
      spans.push_back(span);
    } else {
      spans.back().bytes = std::max(spans.back().bytes, span.offset + span.bytes - spans.back().offset);
    }
  }
  return spans;
}

Result<Column> constant_page(const TableColumn& column, const ColumnChunk& chunk, std::size_t rows) {
  const auto value = chunk.is_bounded ? parse_value(column.type, chunk.least) : null_value;
  if (!value)
    return make_error(ErrorCode::damaged, "the manifest has no value for column {}", quote(column.name));
  return Column::repeat(column.type, *value, rows);
}

/// Half is shared equally, and half by size.
std::uint64_t decoder_share(std::uint64_t memory_bytes, std::size_t columns, std::uint64_t own_bytes,
                            std::uint64_t all_bytes) {
  const auto by_size = static_cast<std::uint64_t>(Int128{memory_bytes} * own_bytes / (all_bytes + 1));
  return std::max(decoder_bytes_min, (memory_bytes / columns + by_size) / 2);
}

/// Whether a file's values must first become arrays of the table's field, to be spelled as other files' are.
bool needs_conversion(const ArrowField& in_file, const ArrowField& in_table) {
  return !keeps_order(in_table) && in_file.type_name() != in_table.type_name();
}

}  // namespace

std::vector<std::vector<ByteRange>> row_group_pieces(const TableSegment& segment,
                                                     const std::vector<ColumnId>& columns) {
  std::vector<std::vector<ByteRange>> pieces(1);
  std::uint64_t room = row_group_piece_bytes;
  for (ByteRange rest : spans_of_columns(segment, columns)) {
    while (rest.bytes != 0) {
      if (rest.bytes > room && !pieces.back().empty()) {
        pieces.emplace_back();
        room = row_group_piece_bytes;
      }
      std::vector<ByteRange>& ranges = pieces.back();
      if (ranges.empty() || ranges.back().offset + ranges.back().bytes != rest.offset)
        ranges.push_back({rest.offset, 0});
      const std::uint64_t taken = std::min(room, rest.bytes);
      ranges.back().bytes += taken;
      room -= taken;
      rest = {rest.offset + taken, rest.bytes - taken};
    }
  }
  return pieces;
}

std::uint64_t guess_decoded_bytes(const TableSegment& segment, const std::vector<ColumnId>& columns) {
  const std::uint64_t rows = segment.rows();
  std::uint64_t bytes = 0;
  for (const ColumnId column : columns) {
    const ColumnChunk& chunk = segment.chunks[column];
    if (chunk.bytes != 0) bytes += rows * sizeof(std::int64_t) + chunk.text_bytes;
  }
  return bytes;
}

/// One column of the row group.
class RowGroupReader::Cursor {
 public:
  struct Setting {
    std::shared_ptr<const ParquetFooter> footer;
    std::shared_ptr<RandomAccess> fetched;
    std::uint64_t memory_bytes;
  };

  Cursor(const TableSegment& segment, const TableColumn& column, ColumnId id, Setting setting)
      : segment_(segment), column_(column), id_(id), setting_(std::move(setting)) {}

  std::mutex& mutex() { return mutex_; }

  /// The caller holds the mutex.
  Result<Column> take(std::size_t page) {
    while (!failure_ && next_page_ <= page) {
      auto decoded = decode_page();
      if (!decoded) {
        failure_ = explain(decoded.error());
        break;
      }
      decoded->id = id_;
      passed_.emplace(next_page_++, *std::move(decoded));
    }
    if (failure_) return *failure_;
    if (next_page_ == segment_.page_rows.size()) {
      array_ = nullptr;
      source_ = nullptr;
    }
    return std::move(passed_.extract(page).mapped());
  }

 private:
  Error explain(const Error& error) const {
    if (error.code != ErrorCode::too_large) return error;
    return make_error(ErrorCode::too_large,
                      "decoding the column {} takes more than its share of the query's memory\nRaise "
                      "`memory`, select fewer columns, or write the file with smaller pages or row groups.",
                      quote(column_.name));
  }

  Result<> start() {
    const std::vector<ArrowField>& fields = setting_.footer->schema().children;
    const auto own = std::ranges::find(fields, column_.name, &ArrowField::name);
    if (own == fields.end() || segment_.row_group >= setting_.footer->row_groups())
      return Error{ErrorCode::damaged, "the table's manifest does not match the footer that it keeps"};
    SHOAL_LET(wanted, field_for(column_));
    if (needs_conversion(*own, wanted)) converted_ = std::move(wanted);
    const std::vector<std::size_t> place(1, own - fields.begin());
    SHOAL_LET(source, setting_.footer->read(setting_.fetched, segment_.row_group, place,
                                            segment_.page_rows.front(), setting_.memory_bytes, !converted_));
    source_ = std::move(source);
    return {};
  }

  Result<> next_array() {
    array_ = nullptr;
    SHOAL_LET(batch, source_->next());
    if (!batch) {
      return make_error(ErrorCode::damaged,
                        "it is damaged: the column {} has fewer rows than its footer says",
                        quote(column_.name));
    }
    array_ = std::move(batch->columns.front());
    array_rows_ = batch->rows;
    used_rows_ = 0;
    if (!converted_) return {};
    SHOAL_LET(converted, convert_array(array_, source_->schema().children.front(), *converted_));
    array_ = std::move(converted);
    return {};
  }

  /// A decoder's memory is limited, so what a query may keep for long must not be left in it. Whoever keeps
  /// text copies it.
  Result<Column> import_rows(std::size_t count) {
    const ArrowField& field = converted_ ? *converted_ : source_->schema().children.front();
    const auto holders = array_.use_count();
    SHOAL_LET(rows, import_column(field, array_, used_rows_, count, column_.type));
    used_rows_ += count;
    if (!rows.type.is(TypeKind::text) && array_.use_count() != holders) {
      const std::shared_ptr<void> shared =
          std::exchange(rows.slots, allocate_bytes(count * rows.type.width()));
      std::memcpy(rows.slots.get(), shared.get(), count * rows.type.width());
    }
    return std::move(rows);
  }

  Result<Column> decode_page() {
    if (!source_) SHOAL_TRY(start());
    const std::size_t page_rows = segment_.page_rows[next_page_];
    std::vector<RowBatch> parts;
    std::uint64_t bytes = 0;
    for (std::size_t missing = page_rows; missing != 0; missing -= parts.back().rows) {
      while (used_rows_ == array_rows_) SHOAL_TRY(next_array());
      SHOAL_LET(rows, import_rows(std::min(missing, array_rows_ - used_rows_)));
      if (rows.size == page_rows) return std::move(rows);
      parts.push_back({rows.size, {std::move(rows)}});
      bytes += parts.back().bytes();
      if (bytes > setting_.memory_bytes) return Error{ErrorCode::too_large, "a page is too large"};
    }
    return std::move(join_batches(parts).columns.front());
  }

  const TableSegment& segment_;
  const TableColumn& column_;
  const ColumnId id_;
  const Setting setting_;

  std::mutex mutex_;
  std::optional<ArrowField> converted_;
  std::unique_ptr<ArrowSource> source_;
  ArrowArrayPointer array_;
  std::size_t array_rows_ = 0;
  std::size_t used_rows_ = 0;
  std::size_t next_page_ = 0;
  std::map<std::size_t, Column> passed_;
  std::optional<Error> failure_;
};

RowGroupReader::RowGroupReader(const TableSegment& segment) : segment_(segment) {}

RowGroupReader::~RowGroupReader() = default;

Result<std::unique_ptr<RowGroupReader>> RowGroupReader::open(const ColdTable& table, std::size_t segment,
                                                             const std::vector<ColumnId>& columns,
                                                             const std::shared_ptr<RandomAccess>& fetched,
                                                             std::uint64_t memory_bytes, unsigned threads) {
  const TableSegment& row_group = table.segments[segment];
  std::unique_ptr<RowGroupReader> reader(new RowGroupReader(row_group));
  const std::uint64_t all_bytes = guess_decoded_bytes(row_group, columns);
  const auto footers = table.parsed_footers ? table.parsed_footers : std::make_shared<ParsedFooters>();
  for (const ColumnId id : columns) {
    if (row_group.chunks[id].bytes == 0) {
      SHOAL_LET(page, constant_page(table.columns[id], row_group.chunks[id],
                                    std::ranges::max(row_group.page_rows)));
      reader->constants_.emplace_back(std::move(page)).id = id;
      continue;
    }
    SHOAL_LET(footer, footers->get(table, row_group.parquet_file));
    const std::uint64_t own_bytes = guess_decoded_bytes(row_group, {id});
    const std::uint64_t page_bytes = std::min(decoded_page_bytes, own_bytes / row_group.page_rows.size());
    const std::uint64_t share =
        decoder_share(memory_bytes, columns.size(), own_bytes, all_bytes) + threads * page_bytes;
    reader->cursors_.push_back(
        std::make_unique<Cursor>(row_group, table.columns[id], id, Cursor::Setting{footer, fetched, share}));
  }
  return reader;
}

Result<RowBatch> RowGroupReader::read_page(std::size_t page) {
  RowBatch batch{segment_.page_rows[page], constants_};
  if (!constants_.empty() && constants_.front().size != batch.rows) batch = batch.slice(0, batch.rows);
  std::vector<Cursor*> in_use;
  for (const auto& cursor : cursors_) {
    const std::unique_lock lock(cursor->mutex(), std::try_to_lock);
    if (!lock) {
      in_use.push_back(cursor.get());
      continue;
    }
    SHOAL_LET(column, cursor->take(page));
    batch.columns.push_back(std::move(column));
  }
  for (Cursor* cursor : in_use) {
    const std::lock_guard lock(cursor->mutex());
    SHOAL_LET(column, cursor->take(page));
    batch.columns.push_back(std::move(column));
  }
  std::ranges::sort(batch.columns, {}, &Column::id);
  return batch;
}

}  // namespace shoal
