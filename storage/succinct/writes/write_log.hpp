#pragma once

#include <optional>

#include "storage/base/file.hpp"

namespace shoal {

struct LoggedChange {
  std::string_view key;
  /// Empty to erase the key.
  std::optional<std::string_view> value;
};

/// The file that makes a LogStore durable: batches of changes, each of which survives a crash whole or not at
/// all.
class WriteLog {
 public:
  using Replay = std::function<void(std::span<const LoggedChange>)>;

  static Result<WriteLog> create(const std::string& path);
  /// Gives each batch to `replay`. A last one that is torn is dropped; any other fault is `damaged`.
  static Result<WriteLog> open(const std::string& path, const Replay& replay);

  /// Returns once the batch is on disk.
  Result<> append(std::span<const LoggedChange> changes);

 private:
  WriteLog(File file, std::uint64_t end) : file_(std::move(file)), end_(end) {}

  File file_;
  std::uint64_t end_;
};

}  // namespace shoal
