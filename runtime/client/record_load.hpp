#pragma once

#include "runtime/client/load_stream.hpp"
#include "runtime/client/scratch_folder.hpp"
#include "runtime/client/session.hpp"
#include "storage/build/builder.hpp"
#include "storage/ingest/settings/reader_options.hpp"

namespace shoal {

/// Writes the records of files, or of Arrow batches, to a store that takes writes.
///
/// Input that can be read twice is checked first, so that a fault in it changes nothing.
struct RecordLoad {
  using SessionWork = std::function<Result<>(Session&)>;

  std::string store;
  std::vector<std::string> files;
  ReaderOptions reader;
  DuplicatePolicy on_duplicate = DuplicatePolicy::refuse;
  WriteOptions options;

  /// Calls the work with a session, and again with another if it has had to connect anew.
  std::function<Result<>(const SessionWork&)> with_session;
  LoadStream::Send send;

  // These may be empty.
  std::function<void(std::string_view stage, std::uint64_t done, std::uint64_t total)> on_progress;
  /// What to tell a user whose load has stopped part of the way.
  std::function<std::string_view()> advice_to_resume;
  FolderGuard guard;

  /// Gives the number of records.
  Result<std::uint64_t> run(const ClusterState& state) const;
};

}  // namespace shoal
