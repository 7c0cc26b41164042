#include "runtime/reports/schema_json.hpp"

#include "actors/catalog/catalog.hpp"
#include "storage/schemas/stored_schema.hpp"

namespace shoal {

Json::Fields schema_fields(const Store& store, std::uint32_t version) {
  if (version == 0) return {};
  const auto schema = unseal_schema(store.schemas[version - 1]);
  if (!schema) return {{"schema", version}};
  Json::Fields fields = {{"schema", version}, {"serializer", schema->value.name}};
  if (!schema->value.message.empty()) fields.emplace_back("message", schema->value.message);
  fields.emplace_back("key_serializer", schema->key.name);
  if (!schema->key.message.empty()) fields.emplace_back("key_message", schema->key.message);
  fields.emplace_back("compress_tuples", schema->compressed ? "zstd" : "none");
  return fields;
}

}  // namespace shoal
