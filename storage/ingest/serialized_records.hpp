#pragma once

#include <memory>
#include <vector>

#include "storage/ingest/record_source.hpp"
#include "storage/ingest/settings/reader_options.hpp"
#include "storage/schemas/schema_choice.hpp"

namespace shoal {

struct SerializedRecords {
  std::unique_ptr<RecordSource> records;
  /// The stored schema that their keys and values have. Empty if they are as they were read.
  std::string schema;
  std::vector<std::string> key_columns;
};

/// As open_records(), with keys and values serialized as `choose` says. It may be empty.
/// A dump's value that does not fit is serialized with the last of the `earlier` stored schemas that it does.
Result<SerializedRecords> open_serialized_records(const std::vector<std::string>& paths,
                                                  ReaderOptions options, const SchemaChooser& choose,
                                                  std::span<const std::string> earlier = {});

/// The same, but the records are as they were read, for serialize_records() with that stored schema, if any.
Result<SerializedRecords> open_records_for(const std::vector<std::string>& paths, ReaderOptions options,
                                           const std::string& schema);

/// A key's columns are left out of the value if the schema has no such fields. A value that equals `mark` is
/// no record's, and stays as it is.
std::unique_ptr<RecordSource> serialize_records(std::unique_ptr<RecordSource> source,
                                                const std::string& schema,
                                                std::vector<std::string> key_columns,
                                                std::string_view mark = {},
                                                std::span<const std::string> earlier = {});

}  // namespace shoal
