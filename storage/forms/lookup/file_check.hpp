#pragma once

#include "storage/base/checksum.hpp"
#include "storage/base/file.hpp"
#include "storage/forms/lookup/manifest.hpp"

namespace shoal {

/// Compares a file with what a manifest says of it, a piece at a time. Every call blocks. Only an error that
/// is `damaged` says anything of the file's content.
class FileCheck {
 public:
  static Result<FileCheck> open(const std::string& path, FileSummary expected);

  bool is_done() const { return checked_ == expected_.bytes; }
  /// Reads the next piece, and gives its size.
  Result<std::uint64_t> step();

 private:
  FileCheck(File file, FileSummary expected) : file_(std::move(file)), expected_(expected) {}

  File file_;
  FileSummary expected_;
  RunningChecksum checksum_;
  std::uint64_t checked_ = 0;
};

/// All of it at once.
Result<> check_file(const std::string& path, FileSummary expected);

/// Fills `into` with what can be read of a file, and with zeros where it is unreadable or has ended.
Result<> read_remains(const File& file, std::uint64_t offset, std::span<char> into);

}  // namespace shoal
