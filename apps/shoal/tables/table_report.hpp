#pragma once

#include "apps/shoal/command_line.hpp"
#include "runtime/client/session.hpp"
#include "storage/forms/columns/cold_table.hpp"

namespace shoal {

/// The table's manifest. Fails with the nearest names if there is no such table.
Result<ColdTable> fetch_table(Target& target, const std::string& name);

/// Prints a table as it is now, with its columns: as JSON, or after "`verb` NAME:".
Result<Exit> report_table(const Arguments& arguments, Target& target, const std::string& name,
                          std::string_view verb);

/// A text with its control characters escaped, so that it is safe on a terminal and takes one line.
std::string printable(std::string_view text);

}  // namespace shoal
