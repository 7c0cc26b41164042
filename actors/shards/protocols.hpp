#pragma once

#include <shoal/consensus.capnp.h>
#include <shoal/search.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// Reads this node's searchable shards, a page at a time, so that other requests get their turns between.
using Searcher = Protocol<wire::SearchShards, wire::ExtractPiece>;
std::unique_ptr<Searcher> make_searcher(const NodeContext& node);

/// Owns the state of this node's searchable shards: their sample rates, which follow their queues within the
/// node's memory budget, and whether they have caught up with the writes that they missed.
using LayerKeeper = Protocol<wire::ShowShards, wire::FollowCatalog>;
std::unique_ptr<LayerKeeper> make_layer_keeper(NodeContext& node);

}  // namespace shoal
