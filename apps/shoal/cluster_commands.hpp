#pragma once

#include "apps/shoal/command_line.hpp"

namespace shoal {

Result<Exit> show_status(const Arguments& arguments, Target& target);
Result<> await_rebalance(Target& target);

}  // namespace shoal
