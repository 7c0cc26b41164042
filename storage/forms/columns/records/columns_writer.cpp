#include "storage/forms/columns/records/columns_writer.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "storage/forms/columns/column.hpp"
#include "storage/forms/columns/records/page_encoder.hpp"
#include "storage/forms/columns/records/page_outline.hpp"
#include "storage/forms/lookup/chunk_plan.hpp"
#include "storage/forms/lookup/format.hpp"

namespace shoal {
namespace {

/// What a record takes in memory beyond its bytes. It decides where runs end, so it is the same everywhere.
constexpr std::uint64_t run_record_overhead_bytes = 80;

std::uint64_t parts_needed(std::uint64_t total, std::uint64_t each) {
  return (total + each - 1) / each;
}

}  // namespace

Result<> ColumnsWriter::add(std::uint64_t position, StoredRecord record) {
  SHOAL_TRY(make_room(position));
  if (run_.empty()) run_position_ = position;
  last_position_ = position;
  run_bytes_ += record.key.size() + record.value.size() + run_record_overhead_bytes;
  run_.push_back(std::move(record));
  return {};
}

Result<> ColumnsWriter::make_room(std::uint64_t next_position) {
  // Keys of one position stay together, so that a position names one run.
  if (run_bytes_ < run_bytes_wanted() || next_position == last_position_) return {};
  return write_run();
}

Result<std::vector<ChunkSummary>> ColumnsWriter::finish() {
  SHOAL_TRY(write_run());
  if (chunk_) SHOAL_TRY(finish_chunk());
  return std::move(chunks_);
}

Result<> ColumnsWriter::write_run() {
  if (run_.empty()) return {};
  if (!chunk_) SHOAL_TRY(start_chunk());
  std::ranges::sort(run_, key_precedes, &StoredRecord::key);

  // Pages are made even, so that the last is not left with too few rows to compress.
  const std::uint64_t record_bytes = run_bytes_ - run_.size() * run_record_overhead_bytes;
  const std::uint64_t pages = std::max(parts_needed(run_.size(), page_rows_max),
                                       parts_needed(record_bytes, page_record_bytes * 7 / 8));
  const std::size_t rows_each = parts_needed(run_.size(), pages);
  for (std::span<const StoredRecord> rest = run_; !rest.empty();) {
    std::size_t rows = 0;
    for (std::uint64_t bytes = 0; rows < std::min(rows_each, rest.size()) && bytes < page_record_bytes;
         ++rows)
      bytes += rest[rows].key.size() + rest[rows].value.size();
    SHOAL_TRY(write_page(rest.first(rows)));
    rest = rest.subspan(rows);
  }
  run_.clear();
  run_bytes_ = 0;
  return chunk_->data_bytes() > terms_.chunk_bytes_max / 2 ? finish_chunk() : Result<>();
}

Result<> ColumnsWriter::write_page(std::span<const StoredRecord> records) {
  SHOAL_TRY(terms_.check_wanted());
  const PagePlace place{chunk_->stamp(), static_cast<std::uint32_t>(chunk_->pages()), run_position_};
  return chunk_->add_page({.number = place.number,
                           .rows = static_cast<std::uint32_t>(records.size()),
                           .run_position = run_position_,
                           .first_key = records.front().key},
                          encode_record_page(records, place, chunk_->names()));
}

Result<> ColumnsWriter::start_chunk() {
  if (chunks_.size() == partition_chunks_max)
    return too_many_chunks(terms_.partition, terms_.chunk_bytes_max);
  const std::string path = segment_path(terms_.folder, terms_.partition, 0, chunks_.size());
  // Pages with one stamp and one number have the same records, whatever the terms.
  const std::uint64_t stamp = scramble(scramble(terms_.stamp + run_bytes_wanted()) + run_position_);
  SHOAL_LET(chunk, ColumnsChunkWriter::create(path + ".data", path + ".index", stamp));
  chunk_.emplace(std::move(chunk));
  return {};
}

Result<> ColumnsWriter::finish_chunk() {
  SHOAL_LET(summary, chunk_->finish());
  chunks_.push_back(summary);
  chunk_.reset();
  return {};
}

}  // namespace shoal
