#pragma once

#include <atomic>
#include <mutex>
#include <optional>

#include "storage/base/byte_range.hpp"
#include "storage/base/file.hpp"
#include "storage/forms/columns/column.hpp"

namespace shoal {

/// Batches on local disk, in a file that has no name and so ends with the process. Safe across threads.
class ScratchFile {
 public:
  /// The file is made at the first write. An empty `folder` is $TMPDIR, or else /var/tmp.
  ScratchFile(std::string folder, std::uint64_t bytes_max)
      : folder_(std::move(folder)), bytes_max_(bytes_max) {}

  /// Empty if the batch would pass the limit, or the disk is full.
  Result<std::optional<ByteRange>> write(const RowBatch& batch);
  Result<RowBatch> read(ByteRange range) const;
  /// Gives the room back to the disk.
  void release(ByteRange range);

  std::uint64_t bytes_max() const { return bytes_max_; }
  std::uint64_t bytes_used() const { return used_; }
  std::uint64_t bytes_written() const { return end_; }

 private:
  Result<> open();

  std::string folder_;
  std::uint64_t bytes_max_;
  std::mutex opening_;
  std::optional<File> file_;
  std::atomic<std::uint64_t> used_ = 0;
  std::atomic<std::uint64_t> end_ = 0;
};

}  // namespace shoal
