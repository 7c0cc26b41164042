#pragma once

#include <list>
#include <mutex>

#include "actors/cluster/node_context.hpp"
#include "actors/cold/cold_catalog.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// The manifests of the tables that a node's queries have read lately. Safe across threads.
class ManifestCache {
 public:
  /// The table as the catalog has it, from its device if need be.
  Task<Result<ColdTablePointer>> load(Actor& actor, const NodeContext& node, CatalogPointer catalog,
                                      TableEntry entry);

 private:
  ColdTablePointer find(const TableEntry& entry);
  void keep(const TableEntry& entry, ColdTablePointer table);

  std::mutex mutex_;
  /// By the revision of their entries, which no two share. The most recently used is first.
  std::list<std::pair<std::uint64_t, ColdTablePointer>> tables_;
};

}  // namespace shoal
