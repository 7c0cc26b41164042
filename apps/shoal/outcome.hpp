#pragma once

#include "apps/shoal/command_line.hpp"

namespace shoal {

/// If a command's error has the outcome `not_applied`, puts "Nothing was changed." in front of its remedy.
Result<Exit> tell_if_unchanged(Result<Exit> ended);

}  // namespace shoal
