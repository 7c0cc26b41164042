#pragma once

#include <shoal/tables.capnp.h>

#include "apps/shoal/command_line.hpp"

namespace shoal {

// How `archive` and `table attach` read files, and give their columns types.

/// These flags, after a command's own.
std::vector<Flag> with_typing_flags(std::vector<Flag> own);

/// Puts in the text of the file that --schema names.
Result<> read_schema_flag(const Arguments& arguments, wire::ColumnOptions::Builder out);

/// Names that file in an error about its text.
Error with_schema_file(const Arguments& arguments, const Error& error);

}  // namespace shoal
