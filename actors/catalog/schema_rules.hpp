#pragma once

#include "actors/catalog/catalog.hpp"
#include "storage/schemas/schema_choice.hpp"
#include "storage/schemas/store_codec.hpp"

namespace shoal {

// A store has schemas from its first record on, or never. None is forgotten, since any value may name it.
// `schema` is a stored one, or empty for none.

/// The version that is written with: the newest in a store that takes writes, and otherwise the live
/// version's. 0 if the store has no schema.
std::uint32_t current_schema(const Store& store);

/// Null if the store has no schema, which costs nothing. Safe across threads, and cached.
inline std::shared_ptr<const StoreCodec> codec_of(const Store& store) {
  return store.schemas.empty() ? nullptr : StoreCodec::cached(store.schemas, current_schema(store));
}

/// Whether the store of that name, which may be yet to be made, can have those forms and take records of that
/// schema.
Result<> check_schema(const Catalog& catalog, std::string_view name, const std::set<FormKind>& forms,
                      std::string_view schema);

/// A version that waited for its swap has not been checked against the schemas that were pushed meanwhile.
Result<> check_waiting_schema(std::string_view name, const Store& store, std::uint64_t number);

/// Lists a schema that has been checked, unless the store has it, and gives its version.
std::uint32_t add_schema(Store& store, std::string_view schema);

/// Changes the schema of a store that takes writes, unless `schema` is empty.
Result<> set_schema(Catalog& catalog, const std::string& name, std::string_view schema);

/// For a write to a store with a schema.
Error takes_no_transform(std::string_view store);
/// For a read from one. Refuses a transform that would be given the stored bytes, and not JSON.
Result<> check_typed_transform(std::string_view store, std::string_view transform);

/// For a push to the store. It refuses what the catalog would, before any time is spent on a build.
SchemaChooser choose_for_push(CatalogPointer catalog, std::string name, std::set<FormKind> forms,
                              SchemaChoice choice);

}  // namespace shoal
