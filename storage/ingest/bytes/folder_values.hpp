#pragma once

#include <optional>
#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

/// What a folder that is named NAME=VALUE says of every row below it.
struct FolderValue {
  std::string name;
  /// Empty for NULL.
  std::optional<std::string> value;

  bool operator==(const FolderValue&) const = default;
};

/// Those of the folders in a file's path, outermost first, with Hive's escapes undone. Of two that have one
/// name, the inner counts.
std::vector<FolderValue> folder_values_of(std::string_view path);

/// Whether a path, below the folder that the user named, has a part that starts with `.` or `_`. Batch jobs
/// give such names to markers, checksums and unfinished work. A NAME=VALUE folder may start with `_`.
bool is_hidden_path(std::string_view path);

/// Refuses a path, below the folder that the user named, that shows it to be a table with a log of its own.
/// The files of such a table include rows that have been deleted or replaced.
Result<> refuse_table_log(std::string_view path);

/// Turns each %XX into its byte, unless the result would not be UTF-8.
std::string without_percent_escapes(std::string_view text);

}  // namespace shoal
