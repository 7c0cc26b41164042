#include "apps/shoal/tables/cold_commands.hpp"

#include "apps/shoal/commands.hpp"

namespace shoal {

std::vector<Command> cold_commands() {
  std::vector<Command> commands;
  for (const auto family : {archive_commands, sql_commands, table_commands, device_commands, tier_commands}) {
    for (Command& command : family()) commands.push_back(std::move(command));
  }
  return commands;
}

}  // namespace shoal
