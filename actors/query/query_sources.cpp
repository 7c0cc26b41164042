#include "actors/query/query_sources.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/catalog/releases.hpp"

namespace shoal {

Task<> QuerySources::find(const ParsedQuery& query, CatalogPointer catalog, QueryNames names) {
  const std::uint64_t tag = actor_.environment().random() | 1;
  std::map<std::string, Result<ColdTablePointer>> by_true_name;
  for (const ParsedQuery::Name& written : query.names()) {
    const Result<QueryNames::Meaning> meaning = names.find(written);
    if (!meaning) {
      if (written.is_store) store_names_.emplace(written.name, meaning.error());
      if (!written.is_store) tables_.emplace(written.name, meaning.error());
    } else if (const auto* store = std::get_if<NamedStore>(&*meaning)) {
      if (!written.is_store) tables_.emplace(written.name, ColdTablePointer());
      store_names_.emplace(written.name, store->shown);
      stores_[store->shown].visit = std::make_shared<StoreVisit>(StoreVisit{*store, tag});
    } else {
      const auto& entry = std::get<TableEntry>(*meaning);
      if (!by_true_name.contains(entry.name)) {
        auto table = co_await caches_.manifests.load(actor_, node_, catalog, entry);
        by_true_name.emplace(entry.name, std::move(table));
      }
      tables_.emplace(written.name, by_true_name.at(entry.name));
    }
  }
}

Task<> QuerySources::survey(bool may_doubt) {
  for (auto& entry : stores_) {
    StoreSource& source = entry.second;
    const NamedStore& store = source.visit->store;
    const Time began = actor_.now();
    StoreColumnsPointer columns =
        may_doubt || !store.sees_writes ? caches_.surveys.find(store, began) : nullptr;
    source.doubted = store.sees_writes ? columns : nullptr;
    if (!columns) {
      if (const auto allowed = require_feature(*store.catalog, Feature::reads_everywhere); !allowed) {
        source.queried = allowed.error();
        continue;
      }
      caches_.surveys.renew(store, began);
      auto surveying = reads_.survey(source.visit, caches_.surveys.find_pushed(store));
      const auto surveyed = co_await surveying;
      if (!surveyed) {
        source.queried = surveyed.error();
        continue;
      }
      columns = *surveyed;
      caches_.surveys.keep(store, columns, began, actor_.now());
    }
    source.queried = describe_store(store, *columns);
  }
}

bool QuerySources::has_doubts() const {
  return std::ranges::any_of(stores_, [](const auto& entry) { return entry.second.doubted != nullptr; });
}

Result<QueryPlan> QuerySources::plan(const ParsedQuery& query, std::int64_t now_us,
                                     const QueryLimits& limits) const {
  const auto table_called = [&](const std::string& name) { return tables_.at(name); };
  const auto store_called = [&](const std::string& name) -> Result<QueriedStorePointer> {
    SHOAL_LET(shown, store_names_.at(name));
    return stores_.at(shown).queried;
  };
  return query.plan(table_called, store_called, now_us, limits);
}

std::uint64_t QuerySources::restoring() const {
  std::uint64_t count = 0;
  for (const auto& [shown, source] : stores_) count += source.visit->restoring;
  return count;
}

}  // namespace shoal
