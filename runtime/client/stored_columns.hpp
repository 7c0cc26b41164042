#pragma once

#include "runtime/client/session.hpp"
#include "storage/ingest/record_columns.hpp"

namespace shoal {

/// The Arrow types of a version's records, or with 0 of the store as it is. Nothing unless they came from
/// Arrow rows. In a store that takes writes, a put may since have stored a value that does not fit them.
Result<std::optional<RecordColumns>> find_columns(Session& session, const ClusterState& state,
                                                  const std::string& store, std::uint64_t version = 0);

/// Keeps the types of a store that takes writes true to its records through one load.
class LoadedColumns {
 public:
  /// Make it before any record is written. `has_types` is whether the records come from Arrow rows.
  LoadedColumns(Session& session, const ClusterState& state, std::string store, bool has_types);

  /// Is shown each value that is written.
  void see(std::string_view value);

  /// Records the types that hold the earlier records and these, whose source gives `columns`. If there are no
  /// such types, it gives the reason.
  Result<std::optional<Error>> finish(Session& session, const std::string& columns) const;

 private:
  std::string store_;
  bool was_empty_ = false;
  /// For records that have no types of their own.
  std::unique_ptr<ColumnsCheck> check_;
  std::optional<Error> misfit_;
};

}  // namespace shoal
