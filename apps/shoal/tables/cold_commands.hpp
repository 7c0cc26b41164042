#pragma once

#include "apps/shoal/command_line.hpp"

namespace shoal {

std::vector<Command> archive_commands();
std::vector<Command> sql_commands();
std::vector<Command> table_commands();
std::vector<Command> device_commands();
std::vector<Command> tier_commands();

}  // namespace shoal
