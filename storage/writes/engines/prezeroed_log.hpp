#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "storage/base/file.hpp"

namespace shoal {

/// A write-ahead log that keeps zeros written ahead of its records. RocksDB's reader skips them.
///
/// A sync that makes a file longer must commit the file system's journal too, and takes two or three times
/// as long as one that replaces bytes in place. Allocating the room would not do, since the first write to it
/// still changes the journal. One thread appends at a time.
class PrezeroedLog {
 public:
  /// The file must be empty.
  explicit PrezeroedLog(File file);
  PrezeroedLog(const PrezeroedLog&) = delete;
  /// Cuts the zeros off.
  ~PrezeroedLog();

  /// Where the records end, if this process is writing that file. A reader must stop there. Otherwise it
  /// could pass zeros that are about to be records, and then meet later ones.
  static std::shared_ptr<const std::atomic<std::uint64_t>> end_of(const std::string& path);

  std::uint64_t size() const { return *size_; }
  Result<> append(std::string_view bytes);
  Result<> sync();

 private:
  void write_zeros(std::uint64_t appended_bytes);

  File file_;
  std::shared_ptr<std::atomic<std::uint64_t>> size_ = std::make_shared<std::atomic<std::uint64_t>>(0);
  std::uint64_t zeros_end_ = 0;
  std::uint64_t appends_ = 0;
};

}  // namespace shoal
