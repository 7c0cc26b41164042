#pragma once

#include <optional>

#include "storage/base/checksum.hpp"
#include "storage/base/file.hpp"
#include "storage/forms/lookup/manifest.hpp"

namespace shoal {

/// A file that is being fetched. It takes its name only when it is whole, verified and on disk; until then it
/// is NAME.partial, which a later fetch goes on from. Every call blocks.
class IncomingFile {
 public:
  static constexpr std::string_view suffix = ".partial";

  /// Gives nothing if the file is already there: of the right size and, with `verify`, the right checksum.
  static Result<std::optional<IncomingFile>> open(const std::string& path, FileSummary expected, bool verify);

  /// Gives `original` the name `path` too, verified and on disk, if it is right and on the same file system.
  /// Otherwise `path` stays as it was. A file that has once failed to sync is never linked.
  static void try_link(const std::string& original, const std::string& path, FileSummary expected);

  std::uint64_t received() const { return received_; }
  std::uint64_t remaining() const { return expected_.bytes - received_; }

  /// On a full disk, gives back the room that the file has taken.
  Result<> append(std::string_view bytes);

  /// For when nothing remains. False if the bytes were wrong, and the file is then empty again.
  Result<bool> finish();

 private:
  IncomingFile(std::string path, FileSummary expected, File partial)
      : path_(std::move(path)), expected_(expected), partial_(std::move(partial)) {}

  Result<> restart();

  std::string path_;
  FileSummary expected_;
  File partial_;
  RunningChecksum checksum_;
  std::uint64_t received_ = 0;
};

}  // namespace shoal
