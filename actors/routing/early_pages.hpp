#pragma once

#include "actors/routing/early_cursor.hpp"
#include "actors/routing/routed_read.hpp"

namespace shoal {

/// A page of a read-only or read-write store, from nodes that may run release 0.1. Those have shards only for
/// searchable stores. The cursor must have been checked for the store.
Reply<wire::Scan> scan_early_nodes(Actor& actor, ClusterView& view, const ReadRouter::Read& read,
                                   const EarlyCursor& cursor);

}  // namespace shoal
