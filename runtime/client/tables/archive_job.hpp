#pragma once

#include "runtime/client/tables/table_writing.hpp"

namespace shoal {

/// What `shoal archive` and archive_arrow() do: read an input, and make it a table or add it to one.
struct ArchiveJob {
  using SessionWork = std::function<Result<>(Session&)>;

  std::string table;
  /// If empty, the table's own, or the default device for a new table.
  std::string device;
  bool append = false;
  /// Whether an input with no rows may replace a table that has some.
  bool force = false;
  /// Is given the device's number of groups. If it or its answer is empty, segments go round them.
  std::function<Result<std::optional<std::uint64_t>>(std::uint32_t groups)> choose_group;
  IntakeOptions intake;
  /// Whether the nodes can see this client's scratch folder.
  bool shares_disk = false;

  // The input: a store if one is named, and otherwise the reader's batches or the files.
  std::vector<std::string> paths;
  ReaderOptions reader;
  std::string store;
  std::uint64_t version = 0;

  std::function<void(std::uint64_t records)> on_records = [](std::uint64_t) {};
  std::function<void(std::size_t done, std::size_t total)> on_segments = [](std::size_t, std::size_t) {};

  /// Runs work that needs the cluster, and may run it again after a failure.
  std::function<Result<>(const SessionWork&)> with_session;

  /// Changes the table in one step, or not at all. Gives the number of rows that were read.
  Result<std::uint64_t> run(const Catalog& catalog) const;
};

/// The manifest of a table as it is now.
Result<ColdTable> read_live_table(Session& session, const std::string& name);

}  // namespace shoal
