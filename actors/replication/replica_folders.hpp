#pragma once

#include "actors/cluster/node_context.hpp"
#include "actors/replication/writable_store.hpp"
#include "storage/versioned/replica_data.hpp"

namespace shoal {

// A replica's folder is replicas/STORE@GENERATION. These calls block.

/// Opens a replica, or begins an empty one. That counts as filled only if this disk was in the cluster when
/// the store was made and has never opened it, since then it can have acknowledged nothing.
///
/// A damaged replica that has peers is moved aside, and an empty one takes its place. `is_damaged` says that
/// it has already been found so.
Result<std::unique_ptr<ReplicaData>> open_replica(const NodeContext& node, const WritableStore& store,
                                                  std::uint64_t writer, bool is_damaged);

/// Deletes the folders of stores that the catalog has dropped or emptied.
Result<> sweep_replicas(const NodeSettings& node, const CatalogPointer& catalog);

}  // namespace shoal
