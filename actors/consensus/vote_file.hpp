#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/consensus/vote.hpp"

namespace shoal {

/// Reads the vote in a node's folder. A folder with none gets a blank one, with `new_incarnation`; so does
/// one whose vote is damaged, if there are peers to learn the catalog from. Blocks.
Result<Vote> load_vote(const NodeSettings& settings, std::uint64_t new_incarnation);

/// The catalog that a node's folder has, or null. The node may be running. Blocks.
CatalogPointer peek_catalog(const std::string& folder);

/// Durable, and atomic. Works on a full disk too, so that a store can be dropped to make room. Blocks.
Result<> save_vote(const std::string& folder, const Vote& vote);

/// Whether the node's folder has any store's files.
bool holds_stores(const NodeSettings& settings);

/// Whether the node's folder has yet to be opened by this release. load_vote() ends that.
bool is_from_older_release(const std::string& folder);

}  // namespace shoal
