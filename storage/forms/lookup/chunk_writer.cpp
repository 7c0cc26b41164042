#include "storage/forms/lookup/chunk_writer.hpp"

#include <bit>
#include <numeric>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"

namespace shoal {
namespace {

constexpr std::size_t buffer_bytes_min = 4096;

}  // namespace

SummedFile::SummedFile(std::string path, std::size_t buffer_bytes)
    : path_(std::move(path)), capacity_(std::bit_floor(std::max(buffer_bytes, buffer_bytes_min))) {
  buffer_ = std::make_unique_for_overwrite<char[]>(capacity_);
}

void SummedFile::append_and_flush(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::size_t copied = bytes.copy(buffer_.get() + used_, capacity_ - used_);
    bytes.remove_prefix(copied);
    used_ += copied;
    if (used_ < capacity_) return;
    if (outcome_) outcome_ = flush();
    used_ = 0;
  }
}

Result<> SummedFile::flush() {
  const std::string_view bytes(buffer_.get(), used_);
  checksum_.add(bytes);
  if (!path_.empty()) {
    SHOAL_LET(file, File::open(path_, File::Mode::update));
    SHOAL_TRY(file.write_at(written_, bytes));
  }
  written_ += used_;
  used_ = 0;
  return {};
}

Result<FileSummary> SummedFile::finish() {
  SHOAL_TRY(outcome_);
  SHOAL_TRY(flush());
  return FileSummary{written_, checksum_.value()};
}

ChunkWriter::ChunkWriter(std::string data_path, std::string index_path, std::uint64_t stamp,
                         DirectoryShape directory, std::size_t buffer_bytes)
    : data_(std::move(data_path), buffer_bytes),
      index_(std::move(index_path), buffer_bytes / 4),
      stamp_(stamp),
      shape_(directory),
      directory_(directory.slots + 1) {
  data_.append(chunk_header(false, stamp));
  index_.append(chunk_header(true, stamp));
}

void ChunkWriter::add(const EncodedRecord& record) {
  const std::uint64_t offset = data_.bytes();
  const bool collides = records_ > 0 && record.position == last_position_;
  if (!collides) add_entry(record.position, static_cast<std::uint32_t>(offset));
  last_position_ = record.position;
  ++records_;

  RecordHeader header;
  header.key_bytes = static_cast<std::uint32_t>(record.key.size());
  header.value_bytes = static_cast<std::uint32_t>(record.value.size());
  header.flags = (record.compressed ? RecordHeader::compressed : 0) | (collides ? RecordHeader::collides : 0);
  header.check = header.expected_check(record.hash, stamp_, offset);
  char header_bytes[RecordHeader::bytes_max];
  data_.append({header_bytes, header.write(header_bytes)});
  data_.append(record.key);
  data_.append(record.value);
}

void ChunkWriter::add_entry(std::uint64_t position, std::uint32_t offset) {
  ++directory_[(shape_.place(position) >> 32) + 1];
  block_.positions[block_entries_] = position;
  block_.offsets[block_entries_] = offset;
  if (++block_entries_ == IndexBlock::entries) write_block();
}

void ChunkWriter::write_block() {
  for (std::size_t i = block_entries_; i < IndexBlock::entries; ++i) {
    block_.positions[i] = block_.positions[i - 1];
    block_.offsets[i] = block_.offsets[i - 1];
  }
  block_.check = block_.expected_check(stamp_, blocks_++);
  index_.append(block_.bytes());
  block_entries_ = 0;
}

std::uint64_t ChunkWriter::larger_file_bytes() const {
  return std::max(data_.bytes(), index_.bytes() + (block_entries_ > 0 ? sizeof block_ : 0) + shape_.bytes());
}

Result<ChunkSummary> ChunkWriter::finish() {
  if (block_entries_ > 0) write_block();
  std::partial_sum(directory_.begin(), directory_.end(), directory_.begin());
  index_.append({reinterpret_cast<const char*>(directory_.data()), shape_.bytes()});
  SHOAL_LET(data, data_.finish());
  SHOAL_LET(index, index_.finish());
  return ChunkSummary{records_, data, index, stamp_};
}

}  // namespace shoal
