#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "storage/forms/lookup/format.hpp"
#include "storage/forms/lookup/manifest.hpp"

namespace shoal {

/// Writes a new file from start to end, and sums it up for the manifest.
/// The file is open only during a write, so any number of these fit under a limit on descriptors.
class SummedFile {
 public:
  /// Writes are `buffer_bytes` long and aligned to it, which lets the page cache use its largest pages.
  /// With no path, nothing is written.
  SummedFile(std::string path, std::size_t buffer_bytes);

  std::uint64_t bytes() const { return written_ + used_; }

  /// A failure is kept for failed() and finish(), and drops all that follows.
  void append(std::string_view bytes) {
    if (bytes.size() >= capacity_ - used_) return append_and_flush(bytes);
    std::memcpy(buffer_.get() + used_, bytes.data(), bytes.size());
    used_ += bytes.size();
  }
  bool failed() const { return !outcome_; }

  Result<FileSummary> finish();

 private:
  void append_and_flush(std::string_view bytes);
  Result<> flush();

  std::string path_;
  std::unique_ptr<char[]> buffer_;
  std::size_t capacity_;
  std::size_t used_ = 0;
  std::uint64_t written_ = 0;
  RunningChecksum checksum_;
  Result<> outcome_;
};

/// Writes one chunk's two files from distinct keys in order of position.
class ChunkWriter {
 public:
  /// With no paths, it only works out the summary.
  ChunkWriter(std::string data_path, std::string index_path, std::uint64_t stamp, DirectoryShape directory,
              std::size_t buffer_bytes);

  void add(const EncodedRecord& record);

  /// The size that the larger file would have if it were finished now.
  std::uint64_t larger_file_bytes() const;
  bool failed() const { return data_.failed() || index_.failed(); }

  Result<ChunkSummary> finish();

 private:
  void add_entry(std::uint64_t position, std::uint32_t offset);
  void write_block();

  SummedFile data_;
  SummedFile index_;
  std::uint64_t stamp_;
  DirectoryShape shape_;
  /// Until finish(), element `slot + 1` counts the entries in that slot.
  std::vector<std::uint32_t> directory_;
  IndexBlock block_{};
  std::size_t block_entries_ = 0;
  std::uint64_t blocks_ = 0;
  std::uint64_t records_ = 0;
  std::uint64_t last_position_ = 0;
};

}  // namespace shoal
