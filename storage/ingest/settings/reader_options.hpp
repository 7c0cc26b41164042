#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <shoal/result.hpp>
#include <string>

namespace shoal {

class ArrowSource;

/// Which rules turn text into cells. A table that is queried in place stores the number, since its types and
/// statistics hold only for the cells that those rules give.
enum class ReadingRules : std::uint8_t {
  /// `""` is NULL, folders give no columns, and any short line above wider ones may be a title.
  first = 0,
  second = 1,
  newest = second,
};

/// How to read users' files. Each field is a command-line flag as typed; an empty one is detected.
struct ReaderOptions {
  std::string key;        ///< "COLUMN[,COLUMN]"
  std::string format;     ///< csv, tsv, jsonl, json, dump, lines, avro, parquet or arrow
  std::string encoding;   ///< Any name that iconv knows
  std::string delimiter;  ///< One character, "tab" or "\t"
  std::string columns;    ///< "a,b,c", for a file with no header
  std::optional<std::uint64_t> skip_rows;
  std::string quote;      ///< "double", "single" or "none"
  bool pad_rows = false;  ///< Whether a row that is too short gets empty cells, instead of an error
  /// Whether the caller stores a dump's siblings and expiry. If not, the user is told that they are left out.
  bool keeps_siblings = false;
  std::string escape;  ///< "backslash", for a quote inside a quoted cell that is written \"
  /// Whether a row with no value in any cell is a row of NULLs in a table, instead of being passed over.
  bool keep_empty_rows = false;
  ReadingRules rules = ReadingRules::newest;
  /// If set, it is the input, in place of any files.
  std::shared_ptr<ArrowSource> batches;

  /// Told of each decision that the user should know about, such as a title row that was passed over.
  std::function<void(const std::string&)> on_notice;
  /// Told now and then how many bytes of the files have been read, of how many (0 when unknown).
  std::function<void(std::uint64_t done, std::uint64_t total)> on_progress;
  /// Asked, when the first file of lines is opened, for the number before its first line's. If empty, that is
  /// 0.
  std::function<Result<std::uint64_t>()> lines_before;
};

}  // namespace shoal
