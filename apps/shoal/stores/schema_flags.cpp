#include "apps/shoal/stores/schema_flags.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/json.hpp>
#include <shoal/typed_store.hpp>

namespace shoal {

const std::vector<Flag>& schema_flags() {
  static const std::vector<Flag> flags = {
      {"schema", "FILE", "The values' schema: Avro's, binary JSON's, a descriptor set or Thrift IDL"},
      {"serializer", "NAME", "bytes, text, json, binary-json, avro, protobuf, thrift or thrift-compact"},
      {"message", "NAME", "Which of the schema's messages or structs, if it has several"},
      {"key-schema", "FILE|TYPE", "The same for keys, or a simple type such as int64"},
      {"key-serializer", "NAME", "The same for keys; by default they are bytes"},
      {"key-message", "NAME", "The same for keys"},
      {"compress-tuples", "zstd|none", "Have clients compress each value, so that it also travels small"},
  };
  return flags;
}

bool is_schema_flag(std::string_view name) {
  return std::ranges::count(schema_flags(), name, &Flag::name) > 0;
}

Result<> parse_schema_flags(const Arguments& arguments, wire::SchemaOptions::Builder out) {
  for (const Flag& flag : schema_flags()) {
    const std::string value = arguments.text(flag.name);
    if (!value.empty()) SHOAL_TRY(set_schema_option(out, flag.name, value));
  }
  return {};
}

Result<> set_schema_option(wire::SchemaOptions::Builder out, const std::string& name,
                           const std::string& value) {
  if (name == "schema" || name == "key-schema") {
    const auto definition = read_schema_definition(value);
    if (!definition) return definition.error().at(fmt::format("{} {}", name, quote(value)));
    name == "schema" ? out.setSchema(as_data(*definition)) : out.setKeySchema(as_data(*definition));
    return {};
  }
  if (name == "compress-tuples" && value != "zstd" && value != "none")
    return invalid("compress-tuples is zstd or none, not {}", quote(value));
  const auto set = set_option(out, name, value);
  return set ? Result<>() : set.error().at(name);
}

Flag raw_flag() {
  return {"raw", "", "In a store with a schema, values are the serializer's own bytes, and not JSON"};
}

ValueForm value_form(const Arguments& arguments) {
  return arguments.has("raw") ? ValueForm::raw : ValueForm::json;
}

}  // namespace shoal
