#include "storage/tables/segment_reader.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/checksum.hpp"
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
  RowBatch batch{segment_->page_rows[page]};
  for (const ColumnId id : columns_) {
    SHOAL_LET(values, open_page(page, id));
    SHOAL_LET(column, values.read({}));
    column.id = id;
    batch.columns.push_back(std::move(column));
  }
  return batch;
}

Result<PageValues> SegmentReader::open_page(std::size_t page, ColumnId column) const {
  if (table_->in_place) return PageValues(parsed_[page].column(column));
  const std::vector<std::string_view>& pages = pages_[std::ranges::find(columns_, column) - columns_.begin()];
  const std::size_t rows = segment_->page_rows[page];
  const SqlType type = table_->columns[column].type;
  if (pages.empty()) return PageValues(Column::repeat(type, null_value, rows));
  const std::optional<std::uint8_t> scale = segment_->chunks[column].stored_scale;
  if (!scale) return PageValues::open(pages[page], type, rows);
  SHOAL_LET(stored, decode_page(pages[page], decimal_type(*scale), rows));
  SHOAL_LET(widened, widen_decimals(std::move(stored), type));
  return PageValues(std::move(widened));
}

}  // namespace shoal
