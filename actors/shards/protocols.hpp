#pragma once

#include <shoal/consensus.capnp.h>
#include <shoal/search.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/routing/protocols.hpp"

namespace shoal {

/// Reads this node's open versions. Any shard of a node can answer for any partition that the node holds.
using Shard = Protocol<wire::ReadKeys>;
std::unique_ptr<Shard> make_shard(const NodeContext& node);

/// Answers for any key, by routing it to its replicas, and tells clients about the cluster.
using ServerHandler = Protocol<wire::GetPacked, wire::Get, wire::Scan, wire::Search, wire::Extract,
                               wire::Write, wire::Describe, wire::ShowReads>;
/// Its ShowReads adds in the counts of `others`, which are the handlers on the node's other event loops.
std::unique_ptr<ServerHandler> make_server_handler(const NodeContext& node,
                                                   std::vector<std::shared_ptr<Mailbox>> others = {});

/// Keeps time for a node that adds delay to its answers.
using Delayer = Protocol<wire::Pause>;
std::unique_ptr<Delayer> make_delayer();

/// Scans and searches this node's shards, a page at a time, so that other requests get their turns between.
using Searcher = Protocol<wire::SearchShards, wire::ExtractPiece, wire::ReadPage>;
std::unique_ptr<Searcher> make_searcher(const NodeContext& node);

/// Owns the state of this node's searchable shards: their sample rates, which follow their queues within the
/// node's memory budget, and whether they have caught up with the writes that they missed.
using LayerKeeper = Protocol<wire::ShowShards, wire::FollowCatalog>;
std::unique_ptr<LayerKeeper> make_layer_keeper(NodeContext& node);

}  // namespace shoal
