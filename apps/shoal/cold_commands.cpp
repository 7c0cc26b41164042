#include "apps/shoal/commands.hpp"

namespace shoal {

std::vector<Command> cold_commands() {
  return {};
}

}  // namespace shoal
