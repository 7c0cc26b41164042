#pragma once

#include <string>
#include <string_view>

#include "apps/shoal/command_line.hpp"

namespace shoal {

/// What the library or a node says, with flags and commands for the options and operations that it names.
std::string in_own_terms(std::string_view message);

/// A command's failure, with the advice that only the command can give.
Error with_own_advice(const Error& error, const Arguments& arguments, const Target& target);

}  // namespace shoal
