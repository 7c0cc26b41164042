#pragma once

#include "apps/shoal/command_line.hpp"
#include "storage/tables/inference.hpp"

namespace shoal {

/// How `archive` and `table attach` read files, and give their columns types.
struct TypingFlags {
  ReaderOptions reader;
  TypingOptions typing;

  /// These flags, after a command's own.
  static std::vector<Flag> flags(std::vector<Flag> own);
  /// The table is the first operand. Notices go to standard error.
  static Result<TypingFlags> parse(const Arguments& arguments);
};

/// The text of a file of SQL, in any encoding, or of standard input for "-".
Result<std::string> read_sql_file(const std::string& path);

}  // namespace shoal
