#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/versions/open_versions.hpp"

namespace shoal {

/// All the damage that the node knows of and has not healed: to versions, written data and tables. What is
/// lost comes first, and past a limit the rest is only counted. Never blocks.
std::vector<Problem> list_problems(const NodeContext& node);

}  // namespace shoal
