#pragma once

#include "actors/query/manifest_cache.hpp"
#include "actors/query/store_reads.hpp"

namespace shoal {

/// What a node's queries remember of the tables and stores that they have read.
struct QueryCaches {
  ManifestCache manifests;
  SurveyCache surveys;
};

/// The tables and stores that one query names, all as one catalog has them.
///
/// A name that stands for nothing, or that cannot be read, is an error only if the query turns out to mean a
/// table or a store by it.
class QuerySources {
 public:
  struct StoreSource {
    std::shared_ptr<StoreVisit> visit;
    Result<QueriedStorePointer> queried = QueriedStorePointer();
    /// Its columns, if they are from an earlier survey and writes may have changed them.
    StoreColumnsPointer doubted;
  };

  /// All of these must outlive it.
  QuerySources(Actor& actor, const NodeContext& node, QueryCaches& caches, StoreReads& reads)
      : actor_(actor), node_(node), caches_(caches), reads_(reads) {}

  /// Finds what the names stand for, and loads the tables' manifests.
  Task<> find(const ParsedQuery& query, CatalogPointer catalog, QueryNames names);
  /// Finds the stores' columns. With `may_doubt`, it takes any that the node remembers.
  Task<> survey(bool may_doubt);
  bool has_doubts() const;

  // These are safe on another thread, while neither of the above is running.

  Result<QueryPlan> plan(const ParsedQuery& query, std::int64_t now_us, const QueryLimits& limits) const;
  const StoreSource& source_of(const Relation& relation) const { return stores_.at(relation.store->name); }

  /// How many partitions the stores' devices are restoring.
  std::uint64_t restoring() const;

 private:
  Actor& actor_;
  const NodeContext& node_;
  QueryCaches& caches_;
  StoreReads& reads_;
  /// By the names that were written. A table is null where the name is a store's.
  std::map<std::string, Result<ColdTablePointer>> tables_;
  std::map<std::string, Result<std::string>> store_names_;
  /// By NamedStore::shown.
  std::map<std::string, StoreSource> stores_;
};

}  // namespace shoal
