#pragma once

#include <cstdint>
#include <shoal/result.hpp>
#include <span>
#include <string>
#include <string_view>

namespace shoal {

class DumpNotes;

struct Record {
  struct Sibling {
    std::string value;
    /// 0 for never.
    std::uint64_t expires_unix_ms = 0;
  };

  std::string_view key;
  std::string_view value;
  /// Where the record was read. Grows with each record, and RecordSource::describe() explains it.
  std::uint64_t origin = 0;
  /// Only from a dump: every value of the key, the newest first.
  std::span<const Sibling> siblings;
  /// Set with `siblings`: what the dump says of the schema that the record had.
  DumpNotes* notes = nullptr;
};

/// A stream of keyed records, each within the limits on keys and values. One thread uses it at a time.
class RecordSource {
 public:
  struct Place {
    std::string file;
    std::uint64_t line = 0;
    /// What `line` counts.
    std::string_view unit = "line";

    /// "line 3"
    std::string position() const { return std::string(unit) + ' ' + std::to_string(line); }
    /// "users.csv line 3"
    std::string text() const { return file + ' ' + position(); }
  };

  virtual ~RecordSource() = default;

  /// Reads the next record, whose views last until the next call. False at the end.
  virtual Result<bool> next(Record& record) = 0;

  /// Whether its values are lines of a file, which are not to be taken apart even if they are JSON.
  virtual bool gives_lines() const { return false; }

  /// The types of the records that have been read, as encode_columns() gives them. Empty if they have none.
  virtual std::string columns() const { return {}; }

  /// The place of any record that was read.
  virtual Place describe(std::uint64_t origin) const = 0;
  /// A key of its own as a user would type it.
  virtual std::string key_text(std::string_view key) const { return std::string(key); }
};

}  // namespace shoal
