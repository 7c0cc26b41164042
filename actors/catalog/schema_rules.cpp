#include "actors/catalog/schema_rules.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/schemas/compatibility.hpp"
#include "storage/schemas/stored_schema.hpp"
#include "storage/writes/typed_transforms.hpp"

namespace shoal {
namespace {

constexpr std::size_t store_schemas_max = 1024;
/// For all stores together. Every change writes the whole catalog.
constexpr std::size_t schema_bytes_max = std::size_t{16} << 20;

constexpr std::string_view default_advice =
    R"(Give `schema` a copy of the new schema in which each new field has a default, as in "type":["null","string"],"default":null. )";

const Store* visible_store(const Catalog& catalog, std::string_view name) {
  const auto found = catalog.stores.find(name);
  return found != catalog.stores.end() && found->second.is_visible() ? &found->second : nullptr;
}

/// The schemas whose readers may be running, the newest first. A version that was rolled back has none.
std::set<std::uint32_t, std::greater<>> schemas_in_use(const Store& store) {
  std::set<std::uint32_t, std::greater<>> versions = {current_schema(store)};
  for (std::uint32_t version = 1; store.writable && version <= store.schemas.size(); ++version)
    versions.insert(version);
  for (const Version& version : store.versions) {
    if (version.schema != 0 && std::ranges::count(store.history, version.number) > 0)
      versions.insert(version.schema);
  }
  return versions;
}

Result<> check_room(const Catalog& catalog, const Store* store, std::string_view schema) {
  std::size_t bytes = schema.size();
  for (const auto& [name, other] : catalog.stores) {
    for (const std::string& kept : other.schemas) bytes += kept.size();
  }
  if (bytes > schema_bytes_max)
    return make_error(ErrorCode::too_large,
                      "the catalog's schemas would pass their limit of 16 MiB. Drop a store first.");
  if (store == nullptr || store->schemas.size() < store_schemas_max) return {};
  return make_error(ErrorCode::too_large, "a store has at most {} schemas. Use a new store.",
                    store_schemas_max);
}

Result<> check_successor(std::string_view name, const Store& store, std::string_view schema,
                         const StoreSchema& newer) {
  const auto has_tag = [&](const std::string& kept) { return schema_tag(kept) == schema_tag(schema); };
  if (std::ranges::any_of(store.schemas, has_tag))
    return invalid(
        "by chance, the schema has the tag of another of {}'s.\nChange it a little, as by a comment or a "
        "name.",
        name);
  for (const std::uint32_t version : schemas_in_use(store)) {
    SHOAL_LET(older, unseal_schema(store.schemas[version - 1]));
    if (const auto fits = check_compatible(older, newer); !fits) {
      return invalid(
          "the schema is incompatible with schema {0} of {1}: {2}\n`ShowSchema {1} {0}` prints the older. "
          "{3}For a change that would break its readers, use a new store.",
          version, name, fits.error().message, needs_only_defaults(older, newer) ? default_advice : "");
    }
  }
  return {};
}

}  // namespace

std::uint32_t current_schema(const Store& store) {
  const Version* live = store.writable ? nullptr : store.find_version(store.live);
  return live != nullptr && live->schema != 0 ? live->schema : store.schemas.size();
}

Result<> check_schema(const Catalog& catalog, std::string_view name, const std::set<FormKind>& forms,
                      std::string_view schema) {
  const Store* store = visible_store(catalog, name);
  if (schema.empty() && (store == nullptr || store->schemas.empty())) return {};
  if (schema.empty()) {
    return invalid(
        "{} has a schema, and the build has none.\nBuild it again with `schema`. `ListSchemas {}` lists the "
        "store's.",
        name, name);
  }
  if (forms.contains(FormKind::search)) {
    return invalid(
               "a searchable store indexes its records' text, as any with the search form does, so it takes "
               "no "
               "serializer.\nLeave that out.")
        .with_reason("typed_store");
  }
  if (store != nullptr && store->schemas.empty()) {
    return invalid(
        "{} has no schema, and its readers take values as they are.\nUse a new store, or drop this one "
        "first.",
        name);
  }
  if (store != nullptr && store->writable && store->schemas.back() == schema) return {};
  const bool is_listed = store != nullptr && std::ranges::count(store->schemas, schema) > 0;
  if (is_listed) return store->writable ? check_room(catalog, store, schema) : Result<>();
  SHOAL_TRY(check_room(catalog, store, schema));
  SHOAL_LET(newer, unseal_schema(schema));
  SHOAL_TRY(seal_schema(newer));
  return store == nullptr ? Result<>() : check_successor(name, *store, schema, newer);
}

Result<> check_waiting_schema(std::string_view name, const Store& store, std::uint64_t number) {
  const Version* waiting = store.find_version(number);
  if (waiting == nullptr || waiting->was_live || waiting->schema == 0) return {};
  SHOAL_LET(own, unseal_schema(store.schemas[waiting->schema - 1]));
  for (const std::uint32_t version : schemas_in_use(store)) {
    SHOAL_LET(used, unseal_schema(store.schemas[version - 1]));
    const auto fits = check_compatible(used, own);
    if (fits || check_compatible(own, used)) continue;
    return invalid(
        "version {} of {} is incompatible with schema {}, which is in use: {}\nPush its records again.",
        number, name, version, fits.error().message);
  }
  return {};
}

std::uint32_t add_schema(Store& store, std::string_view schema) {
  if (schema.empty()) return 0;
  // A store that takes writes uses its newest, so one that it goes back to is listed again.
  const auto first =
      store.writable && !store.schemas.empty() ? store.schemas.end() - 1 : store.schemas.begin();
  const auto listed = std::find(first, store.schemas.end(), schema);
  if (listed != store.schemas.end()) return listed - store.schemas.begin() + 1;
  store.schemas.emplace_back(schema);
  return store.schemas.size();
}

Result<> set_schema(Catalog& catalog, const std::string& name, std::string_view schema) {
  if (schema.empty()) return {};
  Store& store = catalog.stores.at(name);
  if (!store.writable)
    return invalid("{} is read-only, so its schema comes with its records.\nGive `schema` to `Push`.", name);
  SHOAL_TRY(check_schema(catalog, name, store.forms, schema));
  add_schema(store, schema);
  return {};
}

Error takes_no_transform(std::string_view store) {
  return invalid(
      "{} has a schema, and nodes cannot transform values that clients serialize.\nGet the value, and put it "
      "back on condition that it is unchanged, as `if_context` does.",
      store);
}

Result<> check_typed_transform(std::string_view store, std::string_view transform) {
  if (transforms_json(transform)) return {};
  return invalid(
      "{} has a schema, so nodes cannot transform its values with {}.\nA read takes fields and sublist.",
      store, quote(transform));
}

SchemaChooser choose_for_push(CatalogPointer catalog, std::string name, std::set<FormKind> forms,
                              SchemaChoice choice) {
  return [catalog = std::move(catalog), name = std::move(name), forms = std::move(forms),
          choice = std::move(choice)](std::string_view avro_schema) -> Result<std::string> {
    const Store* store = visible_store(*catalog, name);
    const std::uint32_t current = store != nullptr ? current_schema(*store) : 0;
    // A store that cannot have a schema takes an Avro file's records as JSON.
    if (forms.contains(FormKind::search) || (store != nullptr && current == 0)) avro_schema = {};
    SHOAL_LET(schema,
              choice.resolve(current != 0 ? std::string_view(store->schemas[current - 1]) : "", avro_schema));
    SHOAL_TRY(check_schema(*catalog, name, forms, schema));
    return schema;
  };
}

}  // namespace shoal
