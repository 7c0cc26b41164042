#include "apps/shoal/stores/schema_commands.hpp"

#include <shoal/errors.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

std::string serializer_text(capnp::Text::Reader name, capnp::Text::Reader message) {
  return message.size() == 0 ? std::string(name) : fmt::format("{} {}", as_view(name), as_view(message));
}

std::string values_text(wire::SchemaInfo::Reader schema) {
  return serializer_text(schema.getSerializer(), schema.getMessage());
}

std::string keys_text(wire::SchemaInfo::Reader schema) {
  return serializer_text(schema.getKeySerializer(), schema.getKeyMessage());
}

bool compresses_tuples(wire::SchemaInfo::Reader schema) {
  return schema.getCompressTuples() == wire::TupleCompression::ZSTD;
}

Result<Exit> print_definition(const Arguments& arguments, Target& target, std::size_t schemas) {
  const std::string& name = arguments.operands[0];
  if (schemas == 0) return invalid("{} has no schema", name);
  SHOAL_LET(number, parse_number("SCHEMA", arguments.operands[1], 1, schemas));
  SHOAL_LET(shown, target.call(Message<wire::ShowSchema>::build([&](wire::ShowSchema::Builder out) {
    out.setStore(name);
    out.setSchema(number);
  })));
  const bool of_keys = arguments.has("keys");
  const auto info = shown->getInfo();
  const std::string_view serializer = as_view(of_keys ? info.getKeySerializer() : info.getSerializer());
  const std::string_view definition = as_view(of_keys ? shown->getKeyDefinition() : shown->getDefinition());
  if (definition.empty()) return invalid("the serializer is {}, which has no definition", serializer);
  print(definition);
  if (serializer != "protobuf") print("\n");
  return Exit::done;
}

Result<Exit> run_schemas(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  SHOAL_LET(listed, target.call(Message<wire::ListSchemas>::build([&](auto out) { out.setStore(name); })));
  if (arguments.operands.size() > 1) return print_definition(arguments, target, listed->getSchemas().size());
  if (arguments.has("keys"))
    return invalid("--keys needs a schema's number.\nUsage: shoal schemas STORE SCHEMA --keys");
  Table rows = {{"SCHEMA", "TAG", "VALUES", "KEYS", "COMPRESSION"}};
  for (const auto entry : listed->getSchemas()) {
    const auto schema = entry.getInfo();
    rows.push_back({std::to_string(schema.getSchema()), entry.getTag(), values_text(schema),
                    keys_text(schema), compresses_tuples(schema) ? "zstd" : "none",
                    entry.getCurrent() ? "current" : ""});
  }
  if (arguments.has("json")) {
    print_reply(*listed);
  } else if (listed->getSchemas().size() == 0) {
    tell(name + " has no schema: its keys and values are stored as they are given");
  } else {
    print(format_table(rows));
  }
  return Exit::done;
}

}  // namespace

std::vector<Command> schema_commands() {
  return {{"schemas",
           "STORE [SCHEMA]",
           "List a store's schemas, or print one as its file",
           "shoal schemas people\nshoal schemas people 2 > person.avsc",
           {{"keys", "", "Print the keys' schema, in place of the values'"}},
           run_schemas,
           {"ListSchemas", "ShowSchema"}}};
}

std::string schema_text(wire::SchemaInfo::Reader schema) {
  if (schema.getSerializer().size() == 0) return {};
  return fmt::format("Schema {}: keys are {}, and values {}{}.\n", schema.getSchema(), keys_text(schema),
                     values_text(schema), compresses_tuples(schema) ? ", each compressed" : "");
}

}  // namespace shoal
