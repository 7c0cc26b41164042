#pragma once

#include "actors/catalog/node_context.hpp"
#include "runtime/process/runtime.hpp"

namespace shoal {

/// Asks the nodes at these addresses who the members are, and adds them to the settings. The node itself then
/// joins once it has started. Fails if it does not belong in that cluster. A node that is a member already
/// needs no answer. Blocks.
Result<> prepare_to_join(Runtime& runtime, const std::vector<std::string>& seeds, NodeSettings& settings);

/// For a node that is not listening yet. Fails if a peer knows its id at another address, and a node answers
/// to it there. So it does if its own catalog knows that, and would lead it to that node's cluster. Peers
/// that are down or slow are not waited for. Blocks.
Result<> check_id_is_free(Runtime& runtime, const NodeSettings& settings);

}  // namespace shoal
