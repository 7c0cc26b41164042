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
/// all. A log that has a successor ends with a mark that says so, by which the loss of either is noticed.
class WriteLog {
 public:
  using Replay = std::function<void(std::span<const LoggedChange>)>;

  static Result<WriteLog> create(const std::string& path);
  /// Gives each batch to `replay`. A last one that is torn is left out, and stays in the file until the next
  /// write. Any other fault is `damaged`.
  static Result<WriteLog> open(const std::string& path, const Replay& replay);
  /// Gives each good batch to `replay`, and calls `skip` wherever batches may be missing. Fails only for a
  /// newer format, or a fault that is not the file's.
  static Result<> salvage(const std::string& path, bool is_last, const Replay& replay,
                          const std::function<void()>& skip);
  /// Fails with `damaged` unless the file starts with that many bytes of good batches.
  static Result<> verify(const std::string& path, std::uint64_t bytes);

  /// Up to the end of the last good batch.
  std::uint64_t bytes() const { return end_; }
  bool is_empty() const;
  bool is_torn() const { return is_torn_; }
  bool is_finished() const { return is_finished_; }
  /// The first format has no marks. Such a log takes no more batches.
  bool has_marks() const { return has_marks_; }

  // Each returns once the change is on disk.

  Result<> append(std::span<const LoggedChange> changes);
  /// Adds a page that means nothing.
  Result<> pad();
  Result<> cut_torn_tail();
  /// Records that the next log exists.
  Result<> finish();

 private:
  WriteLog(std::string path, std::uint64_t end) : path_(std::move(path)), end_(end) {}

  Result<> open_for_writing();
  /// `batch` starts with room for its head.
  Result<> write_batch(std::string batch);

  std::string path_;
  std::optional<File> file_;
  std::uint64_t end_;
  bool has_marks_ = true;
  bool is_torn_ = false;
  bool is_finished_ = false;
};

}  // namespace shoal
