#pragma once

#include <memory>
#include <vector>

#include "storage/ingest/record_source.hpp"
#include "storage/ingest/settings/reader_options.hpp"

namespace shoal {

/// How the input of an incremental push says what to delete. Each field is a flag as typed, or empty.
struct Deletions {
  /// "COLUMN=VALUE": a record with that value deletes its key. The others lose that column.
  std::string condition;
  /// A file of keys, one a line.
  std::string keys_file;
};

/// The records of some files, if any are named, with deletion_mark() as the value of each key to delete.
/// They are serialized if a stored schema is given. `base_columns` are those of the records that they change:
/// once all are read, the source's columns() are those of the records that result.
Result<std::unique_ptr<RecordSource>> open_changes(const std::vector<std::string>& paths,
                                                   const ReaderOptions& reading, const Deletions& deletions,
                                                   const std::string& schema = {},
                                                   const std::string& base_columns = {});

}  // namespace shoal
