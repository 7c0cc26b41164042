#pragma once

#include "storage/forms/matching/position_automaton.hpp"

namespace shoal {

/// The automaton of an expression that RE2 has accepted. RE2 keeps its own to itself, and runs it only over
/// whole texts. Nothing if the expression is large, may match the empty text, or has rare syntax such as
/// `\Q`.
std::optional<PositionAutomaton> parse_expression(std::string_view pattern, bool ignore_case);

}  // namespace shoal
