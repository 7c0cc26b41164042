#pragma once

#include <list>
#include <mutex>

#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// The manifests of the tables that a node's queries have read lately. Safe across threads.
class ManifestCache {
 public:
  /// The table as the catalog has it, from its device if need be.
  Task<Result<ColdTablePointer>> load(Actor& actor, const NodeContext& node, CatalogPointer catalog,
                                      TableEntry entry);

 private:
  struct Kept {
    std::uint64_t revision;  ///< Of its entry, which no two share.
    std::uint64_t manifest_bytes;
    ColdTablePointer table;
  };

  ColdTablePointer find(const TableEntry& entry);
  void keep(const TableEntry& entry, ColdTablePointer table);

  std::mutex mutex_;
  /// The most recently used is first.
  std::list<Kept> tables_;
};

}  // namespace shoal
