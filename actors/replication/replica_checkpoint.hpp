#pragma once

#include "actors/catalog/node_context.hpp"

namespace shoal {

/// Records in the node's checkpoint how far its open replicas have got, and saves that. Blocks.
Result<> checkpoint_replicas(const NodeContext& node, bool is_clean_stop = false);

}  // namespace shoal
