#include "storage/forms/columns/segment_writer.hpp"

#include <array>

#include "storage/base/checksum.hpp"
#include "storage/forms/columns/page_codec.hpp"
#include "storage/forms/columns/value_text.hpp"

namespace shoal {
namespace {

constexpr std::size_t bound_bytes_max = 64;

/// The least and the greatest value, or no rows if all are NULL.
Column bounds_of(const Column& column) {
  RowNumbers rows;
  with_layout(column.type, [&]<class T>(T) {
    const T* values = column.values<T>();
    for (std::uint32_t row = 0; row < column.size; ++row) {
      if (column.is_null(row)) continue;
      if (rows.empty()) rows = {row, row};
      if (order_of(values[row], values[rows[0]]) < 0) rows[0] = row;
      if (order_of(values[row], values[rows[1]]) > 0) rows[1] = row;
    }
  });
  return column.gather(rows);
}

Column widen(const Column& bounds, const Column& page) {
  Column added = bounds_of(page);
  if (bounds.size == 0) return added;
  const std::array both{RowBatch{bounds.size, {bounds}}, RowBatch{added.size, {added}}};
  return bounds_of(join_batches(both).columns.front());
}

void write_bounds(ColumnChunk& chunk, const Column& bounds) {
  if (bounds.size == 0) return;
  chunk.least = format_value(bounds.type, bounds.at(0)).substr(0, bound_bytes_max);
  chunk.greatest = format_value(bounds.type, bounds.at(1));
  chunk.is_bounded = true;
  if (chunk.greatest.size() <= bound_bytes_max) return;
  // A text that is cut short must be raised, to stay a bound.
  chunk.greatest.resize(bound_bytes_max);
  chunk.is_bounded = chunk.greatest.back() != '\xff';
  chunk.greatest.back() = '\xff';
}

}  // namespace

TableSegmentWriter::TableSegmentWriter(std::size_t columns, Output output)
    : output_(output), pages_(columns), bounds_(columns) {
  segment_.chunks.resize(columns);
}

void TableSegmentWriter::add_page(const RowBatch& page) {
  segment_.page_rows.push_back(page.rows);
  for (std::size_t index = 0; index < pages_.size(); ++index) {
    const Column& column = page.columns[index];
    if (output_ == Output::pages) encode_page(column, PageCompression::zstd, pages_[index]);
    bounds_[index] = widen(bounds_[index], column);
    ColumnChunk& chunk = segment_.chunks[index];
    chunk.text_bytes += column.text_bytes();
    for (std::size_t row = 0; column.null_flags && row < column.size; ++row)
      chunk.nulls += column.nulls()[row];
  }
}

TableSegmentWriter::Finished TableSegmentWriter::finish() {
  std::string bytes(output_ == Output::pages ? segment_header : "");
  for (std::size_t index = 0; index < pages_.size(); ++index) {
    ColumnChunk& chunk = segment_.chunks[index];
    chunk.offset = bytes.size();
    chunk.bytes = pages_[index].size();
    chunk.checksum = checksum(pages_[index]);
    write_bounds(chunk, bounds_[index]);
    bytes += pages_[index];
  }
  segment_.bytes = bytes.size();
  return {std::move(segment_), std::move(bytes)};
}

}  // namespace shoal
