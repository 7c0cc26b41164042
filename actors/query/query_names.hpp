#pragma once

#include <variant>

#include "actors/catalog/cold_catalog.hpp"
#include "actors/routing/read_target.hpp"
#include "storage/sql/bind/planner.hpp"

namespace shoal {

/// One version of a store, which a query reads throughout.
struct NamedStore {
  std::string name;
  /// With `@` and the version, if the query gave one.
  std::string shown;
  CatalogPointer catalog;
  /// These point into the catalog. The store may be a resting one, and the version is null if there is none.
  const Store* store = nullptr;
  const Version* version = nullptr;
  bool sees_writes = false;

  ShardPin pin(ReadPurpose purpose) const { return ShardPin::of(*store, version, sees_writes, purpose); }
};

ReadPurpose purpose_of(StorePath path);

/// What the names in one query's FROM stand for, under one catalog.
class QueryNames {
 public:
  using Meaning = std::variant<TableEntry, NamedStore>;
  using Patterns = capnp::List<capnp::Text>::Reader;

  /// Unless `readable` is empty, the query may read only what its patterns match. They must outlive this.
  QueryNames(CatalogPointer catalog, std::optional<Patterns> readable)
      : catalog_(std::move(catalog)), readable_(readable) {}

  /// A table wins over a store. A name that matches nothing exactly may match whatever its case.
  Result<Meaning> find(const ParsedQuery::Name& written) const;

 private:
  bool may_read(std::string_view name) const;
  /// Empty if there is none.
  std::string store_called(std::string_view name) const;
  bool may_have_table(std::string_view name) const;
  Error unknown(std::string_view name, bool is_store) const;

  CatalogPointer catalog_;
  std::optional<Patterns> readable_;
};

/// Of a StartQuery or a PointQuery.
template <class Reader>
std::optional<QueryNames::Patterns> readable_by(Reader request) {
  return request.hasReadable() ? std::optional(request.getReadable()) : std::nullopt;
}

}  // namespace shoal
