#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/versions/open_versions.hpp"

namespace shoal {

/// The moves and deletions that keep failing at this node, and the damage that its reads have found on
/// devices.
std::vector<Problem> list_history_problems(const NodeContext& node);

}  // namespace shoal
