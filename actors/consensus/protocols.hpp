#pragma once

#include <shoal/catalog.capnp.h>
#include <shoal/consensus.capnp.h>
#include <shoal/scrub.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

struct Vote;

/// Owns this node's copy of the catalog and its vote, and proposes the changes that it is sent.
using CatalogKeeper = Protocol<wire::Heartbeat, wire::Change, wire::Prepare, wire::Accept, wire::Learn,
                               wire::PeersHeard, wire::NoteRestored, wire::CheckCatalogFile>;
std::unique_ptr<CatalogKeeper> make_catalog_keeper(NodeContext& node, Vote vote);

/// Sends heartbeats, which show who is up and bring any newer catalog.
using PeerMonitor = Protocol<wire::FollowCatalog, wire::Greeting>;
std::unique_ptr<PeerMonitor> make_peer_monitor(NodeContext& node);

}  // namespace shoal
