#include "storage/schemas/schema_choice.hpp"

#include <shoal/errors.hpp>
#include "storage/schemas/serializer.hpp"
#include "storage/schemas/stored_schema.hpp"

namespace shoal {
namespace {

SerializerSpec completed(SerializerSpec asked, const SerializerSpec& current) {
  if (asked.name.empty() && !asked.definition.empty()) {
    asked.name = guess_serializer(asked.definition);
    const bool is_same_language = asked.name == "thrift"
                                      ? current.name.starts_with("thrift")
                                      : current.name == "avro" || current.name == "binary-json";
    if (is_same_language && make_serializer({current.name, asked.definition,
                                             asked.message.empty() ? current.message : asked.message}))
      asked.name = current.name;
  }
  if (asked.name.empty()) asked.name = current.name;
  if (asked.name != current.name) return asked;
  if (asked.definition.empty()) asked.definition = current.definition;
  if (asked.message.empty() && make_serializer({asked.name, asked.definition, current.message}))
    asked.message = current.message;
  return asked;
}

}  // namespace

Result<std::string> SchemaChoice::resolve(std::string_view current, std::string_view avro_schema) const {
  if (is_empty() && avro_schema.empty()) return std::string(current);
  SHOAL_LET(schema, current.empty() ? StoreSchema() : unseal_schema(current));
  if (!avro_schema.empty() && (current.empty() || schema.value.name == "avro"))
    schema.value = {"avro", std::string(avro_schema)};
  if (key) schema.key = completed(*key, schema.key);
  if (value) schema.value = completed(*value, schema.value);
  schema.compressed = compressed.value_or(schema.compressed);
  // Bytes as they are need no header.
  if (current.empty() && schema == StoreSchema()) return std::string();
  return seal_schema(schema);
}

}  // namespace shoal
