#pragma once

#include "actors/replication/shared_replicas.hpp"
#include "storage/writes/replica_data.hpp"

namespace shoal {

/// A node's replicas on disk. One that is not in the shared database has the folder
/// replicas/STORE@GENERATION. Calls block, one at a time.
class ReplicaFolders {
 public:
  ReplicaFolders(const NodeContext& node, Environment& environment)
      : node_(node), environment_(environment), shared_(node, environment) {}

  SharedReplicas& shared() { return shared_; }

  /// Learns which stores this disk has opened. Call it before the rest.
  Result<> load(const Catalog& catalog);
  /// Whether this disk has never opened the store. Never blocks.
  bool is_new(const WritableStore& store) const;
  /// Records that every store up to that generation has been opened.
  Result<> note_opened(std::uint64_t generation);

  /// Opens a replica, or begins an empty one. That counts as filled only if this disk was in the cluster when
  /// the store was made and has never opened it, since then it can have acknowledged nothing.
  Result<std::unique_ptr<ReplicaData>> open(const WritableStore& store);

  /// Replaces the folder of a replica that is closed, and not in the shared database, with all that can be
  /// read of it.
  Result<> salvage(const WritableStore& store);

  /// Deletes the replicas of stores that the catalog has dropped or emptied. Unless it is `thorough`, it
  /// looks into the shared database only if the checkpoint lists one.
  Result<> sweep(const CatalogPointer& catalog, bool thorough);

 private:
  ReplacedFolder folder_of(const WritableStore& store) const;
  Result<std::unique_ptr<Engine>> open_engine(const WritableStore& store, const std::string& folder,
                                              bool salvages = false) const;
  Result<Salvaged> copy_to_draft(const WritableStore& store, const ReplacedFolder& folder) const;

  const NodeContext& node_;
  Environment& environment_;
  SharedReplicas shared_;
  /// The highest generation that this disk has opened.
  std::optional<std::uint64_t> opened_;
};

/// Whether an engine that opens empty has lost something, as opposed to being one that keeps nothing.
bool is_durable(const NodeContext& node, const WritableStore& store);

}  // namespace shoal
