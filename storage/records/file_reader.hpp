#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "storage/records/record_source.hpp"

namespace shoal {

/// How to read users' files. Each field is a command-line flag as typed; an empty one is detected.
struct ReaderOptions {
  std::string key;        ///< "COLUMN[,COLUMN]"
  std::string format;     ///< csv, tsv, jsonl, json or lines
  std::string encoding;   ///< Any name that iconv knows
  std::string delimiter;  ///< One character, "tab" or "\t"
  std::string columns;    ///< "a,b,c", for a file with no header
  std::optional<std::uint64_t> skip_rows;

  /// Told of each decision that the user should know about, such as a title row that was passed over.
  std::function<void(const std::string&)> on_notice;
  /// Told now and then how many bytes of the files have been read, of how many (0 when unknown).
  std::function<void(std::uint64_t done, std::uint64_t total)> on_progress;
};

/// Opens files, folders of part files and "-" (standard input) as one stream of records.
/// All that is wrong with the input, now or while reading, is `invalid` or `too_large`.
Result<std::unique_ptr<RecordSource>> open_records(const std::vector<std::string>& paths,
                                                   ReaderOptions options);

}  // namespace shoal
