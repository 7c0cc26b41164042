#pragma once

#include "apps/shoal/command_line.hpp"

namespace shoal {

/// For the command that the arguments name, their family of commands, or else the whole program.
std::string help_text(const std::vector<Command>& commands, const Arguments& arguments);

}  // namespace shoal
