#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/catalog/node_context.hpp"

namespace shoal {

// A copy of a cluster's folders has the original's name, origin and disks, so nothing that the nodes say
// tells the two apart. They stay apart only by their addresses. Those in a copy's configuration are its own,
// but those in its catalog are the original's.

/// The members whose addresses the node would take from the catalog, since its configuration lacks them.
std::map<NodeId, std::string> unlisted_members(const NodeSettings& node, const Catalog& catalog);

/// Whether the catalog has the node at another address than the one that it runs at.
bool runs_elsewhere(const NodeSettings& node, const Catalog& catalog);

/// Refuses a node that would reach unlisted members, though both it and another node have new addresses. That
/// is how a copy looks, whether or not the original is running. One node that moves alone is let through.
Result<> check_is_no_copy(const NodeSettings& node, const CatalogPointer& catalog);

/// The refusal of a copy, with the remedy. `sign` says what gave it away.
Error may_be_a_copy(const NodeSettings& node, const Catalog& catalog, std::string_view sign);

}  // namespace shoal
