#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "storage/ingest/opened_file.hpp"
#include "storage/ingest/record_source.hpp"

namespace shoal {

/// The records of one file. Each format has its own kind.
class FileRecords {
 public:
  virtual ~FileRecords() = default;

  /// As RecordSource::next(), except that `origin` is the line on which the record starts.
  virtual Result<bool> next(Record& record) = 0;
};

/// The columns of the first table that was read. Later ones must have the same, in any order.
struct FirstTable {
  std::string file_name;
  std::vector<std::string> columns;
};

// `settings`, `first` and `lines_read` are shared by the files of one input, and must outlive their records.

Result<std::unique_ptr<FileRecords>> open_table_records(OpenedFile file, const ReadSettings& settings,
                                                        FirstTable& first);
Result<std::unique_ptr<FileRecords>> open_json_records(TextInput input, const ReadSettings& settings);
Result<std::unique_ptr<FileRecords>> open_dump_records(TextInput input, const ReadSettings& settings);
Result<std::unique_ptr<FileRecords>> open_line_records(TextInput input, const ReadSettings& settings,
                                                       std::uint64_t& lines_read);

}  // namespace shoal
