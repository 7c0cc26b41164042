#pragma once

#include "apps/shoal/command_line.hpp"

namespace shoal {

/// Help lists it beside `push`.
Command build_command();

}  // namespace shoal
