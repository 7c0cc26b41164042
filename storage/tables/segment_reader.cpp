#include "storage/tables/segment_reader.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/checksum.hpp"
#include "storage/forms/columns/page_codec.hpp"
#include "storage/forms/columns/widening.hpp"
#include "storage/tables/in_place.hpp"

namespace shoal {

std::vector<ByteRange> ranges_for(const ColdTable& table, std::size_t segment,
                                  const std::vector<ColumnId>& columns) {
  if (table.in_place) return {{0, table.segments[segment].bytes}};
  std::vector<ByteRange> ranges;
  for (const ColumnId column : columns) {
    const ColumnChunk& chunk = table.segments[segment].chunks[column];
    if (chunk.bytes == 0) continue;
    if (ranges.empty() || ranges.back().offset + ranges.back().bytes != chunk.offset)
      ranges.push_back({chunk.offset, 0});
    ranges.back().bytes += chunk.bytes;
  }
  if (ranges.empty()) ranges.push_back({0, segment_header.size()});
  return ranges;
}

Result<SegmentReader> SegmentReader::open(const ColdTable& table, std::size_t segment,
                                          std::vector<ColumnId> columns, std::string_view bytes) {
  SegmentReader reader(table, table.segments[segment], std::move(columns));
  SHOAL_TRY(table.in_place ? reader.parse_in_place(bytes) : reader.find_pages(bytes));
  return reader;
}

Result<> SegmentReader::find_pages(std::string_view bytes) {
  const auto is_absent = [&](ColumnId column) { return segment_->chunks[column].bytes == 0; };
  if (std::ranges::all_of(columns_, is_absent) && bytes != segment_header && bytes != first_segment_header)
    return Error{ErrorCode::damaged, "it is damaged: its header is wrong"};
  for (const ColumnId column : columns_) {
    if (is_absent(column)) {
      pages_.emplace_back();
      continue;
    }
    const ColumnChunk& chunk = segment_->chunks[column];
    std::string_view stored = bytes.substr(0, chunk.bytes);
    bytes.remove_prefix(stored.size());
    if (stored.size() != chunk.bytes || checksum(stored) != chunk.checksum) {
      return make_error(ErrorCode::damaged, "it is damaged: the checksum of column {} does not match",
                        quote(table_->columns[column].name));
    }
    for (std::string_view& place : pages_.emplace_back(segment_->page_rows.size())) {
      SHOAL_LET(page, take_page(stored));
      place = page;
    }
  }
  return {};
}

Result<> SegmentReader::parse_in_place(std::string_view bytes) {
  const Error changed{ErrorCode::damaged,
                      "it has changed since the table was attached\nAttach the table again."};
  if (checksum(bytes) != segment_->checksum) return changed;
  SHOAL_LET(pages, read_in_place(*table_, *segment_, bytes, columns_));
  if (!std::ranges::equal(pages, segment_->page_rows, {}, &RowBatch::rows)) return changed;
  parsed_ = std::move(pages);
  return {};
}

Result<RowBatch> SegmentReader::read_page(std::size_t page) const {
  if (table_->in_place) return parsed_[page];
  RowBatch batch{segment_->page_rows[page]};
  for (std::size_t index = 0; index < columns_.size(); ++index) {
    const SqlType type = table_->columns[columns_[index]].type;
    const std::optional<std::uint8_t> scale = segment_->chunks[columns_[index]].stored_scale;
    const SqlType stored_type = scale ? decimal_type(*scale) : type;
    SHOAL_LET(stored, pages_[index].empty() ? Column::repeat(type, null_value, batch.rows)
                                            : decode_page(pages_[index][page], stored_type, batch.rows));
    SHOAL_LET(column, widen_decimals(std::move(stored), type));
    column.id = columns_[index];
    batch.columns.push_back(std::move(column));
  }
  return batch;
}

}  // namespace shoal
