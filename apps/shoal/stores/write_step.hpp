#pragma once

#include <shoal/client.hpp>

#include "apps/shoal/command_line.hpp"

namespace shoal {

/// The flags that `put`, `delete` and `load` share, as far as the command has them.
Result<WriteOptions> parse_write_options(const Arguments& arguments);

/// Call it after writing. Tells the user if what was written will end with this process.
void warn_if_in_memory(Target& target, const std::string& store);

}  // namespace shoal
