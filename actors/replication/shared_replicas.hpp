#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/kit/environment.hpp"
#include "actors/replication/replaced_folder.hpp"
#include "actors/routing/writable_store.hpp"
#include "storage/writes/engines/rocks_database.hpp"
#include "storage/writes/engines/salvage.hpp"

namespace shoal {

/// What the node's checkpoint says of a replica, for its salvage.
SalvageTerms salvage_terms(const NodeContext& node, const WritableStore& store, std::uint64_t writer,
                           bool reports_losses);

/// Logs what a salvage could not read, if anything.
void report_salvaged(const NodeContext& node, const WritableStore& store, const Salvaged& salvaged);

/// The one database, in replicas/shared, that has a node's replicas of all the stores with the default
/// engine. So they have one log, one cache and one write buffer, and an idle store costs only its ledger. A
/// replica's keys begin with its generation. Calls block, one at a time.
class SharedReplicas {
 public:
  SharedReplicas(const NodeContext& node, Environment& environment);

  bool is_for(const WritableStore& store) const;
  /// Null until it is used.
  const std::shared_ptr<RocksDatabase>& database() const { return database_; }
  /// Nothing else may have the database.
  void close() { database_ = nullptr; }

  /// `own_folder` is where release 0.1 kept the replica. If that is there, it is moved in first.
  Result<std::unique_ptr<Engine>> open(const WritableStore& store, const ReplacedFolder& own_folder);

  /// Copies all that can be read into a draft. Reads go on meanwhile, and writes fail.
  Result<> begin_salvage(const CatalogPointer& catalog);
  /// Puts the draft in the database's place. Nothing else may have the database.
  Result<> finish_salvage();

  /// Erases the replicas for which `is_dead` is true. Unless the catalog `has_stores` here, nothing else may
  /// have the database.
  Result<> sweep(const std::function<bool(std::uint64_t generation)>& is_dead, bool has_stores);

 private:
  RocksDatabase::Settings settings() const;
  Result<> open_database();
  Result<> move_in(const WritableStore& store, const ReplacedFolder& own_folder);
  Result<> copy_to_draft(const CatalogPointer& catalog);
  void set_sequence(std::uint64_t sequence) const;

  const NodeContext& node_;
  Environment& environment_;
  ReplacedFolder folder_;
  std::shared_ptr<RocksDatabase> database_;
  std::uint64_t draft_sequence_ = 0;
  bool draft_is_whole_ = false;
};

}  // namespace shoal
