#include "runtime/service/schema_operations.hpp"

#include <shoal/errors.hpp>

#include "actors/catalog/catalog.hpp"
#include "actors/catalog/schema_rules.hpp"
#include "storage/schemas/stored_schema.hpp"

namespace shoal {

void write_schema_info(wire::SchemaInfo::Builder out, std::uint32_t number, const StoreSchema& schema) {
  out.setSchema(number);
  out.setSerializer(schema.value.name);
  out.setMessage(schema.value.message);
  out.setKeySerializer(schema.key.name);
  out.setKeyMessage(schema.key.message);
  out.setCompressTuples(schema.compressed ? wire::TupleCompression::ZSTD : wire::TupleCompression::NONE);
}

Answer<wire::ListSchemas> serve_list_schemas(OperationContext& context,
                                             const Message<wire::ListSchemas>& request) {
  const std::string_view name = as_view(request->getStore());
  SHOAL_TRY(check_users_store_name(name));
  SHOAL_LET(state, context.session().describe());
  SHOAL_LET(store, state.catalog->find_store(name));
  std::vector<StoreSchema> schemas;
  schemas.reserve(store->schemas.size());
  for (const std::string& stored : store->schemas) {
    SHOAL_LET(schema, unseal_schema(stored));
    schemas.push_back(std::move(schema));
  }
  return Message<wire::ListSchemas::Reply>::build([&](wire::ListSchemas::Reply::Builder out) {
    auto entries = out.initSchemas(schemas.size());
    for (unsigned index = 0; index < entries.size(); ++index) {
      write_schema_info(entries[index].initInfo(), index + 1, schemas[index]);
      entries[index].setTag(fmt::format("{:06x}", schema_tag(store->schemas[index])));
      entries[index].setCurrent(index + 1 == current_schema(*store));
    }
  });
}

Answer<wire::ShowSchema> serve_show_schema(OperationContext& context,
                                           const Message<wire::ShowSchema>& request) {
  const std::string_view name = as_view(request->getStore());
  SHOAL_TRY(check_users_store_name(name));
  SHOAL_LET(state, context.session().describe());
  SHOAL_LET(store, state.catalog->find_store(name));
  if (store->schemas.empty()) return invalid("{} has no schema", name).with_reason("unknown_schema");
  const std::uint32_t number = request->getSchema() != 0 ? request->getSchema() : current_schema(*store);
  if (number > store->schemas.size()) {
    return invalid("{} has no schema {}. Its schemas are from 1 to {}.", name, number, store->schemas.size())
        .with_reason("unknown_schema");
  }
  SHOAL_LET(schema, unseal_schema(store->schemas[number - 1]));
  return Message<wire::ShowSchema::Reply>::build([&](wire::ShowSchema::Reply::Builder out) {
    write_schema_info(out.initInfo(), number, schema);
    if (!schema.value.definition.empty()) out.setDefinition(as_data(schema.value.definition));
    if (!schema.key.definition.empty()) out.setKeyDefinition(as_data(schema.key.definition));
  });
}

}  // namespace shoal
