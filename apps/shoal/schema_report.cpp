#include "apps/shoal/schema_report.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/schema_rules.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/reports/schema_json.hpp"
#include "storage/schemas/stored_schema.hpp"

namespace shoal {
namespace {

std::string spec_text(const SerializerSpec& spec) {
  return spec.message.empty() ? spec.name : fmt::format("{} {}", spec.name, spec.message);
}

std::string tag_text(const Store& store, std::uint32_t version) {
  return fmt::format("{:06x}", schema_tag(store.schemas[version - 1]));
}

Result<Exit> print_definition(const Arguments& arguments, const Store& store) {
  SHOAL_LET(version, parse_number("SCHEMA", arguments.operands[1], 1, store.schemas.size()));
  SHOAL_LET(schema, unseal_schema(store.schemas[version - 1]));
  const SerializerSpec& spec = arguments.has("keys") ? schema.key : schema.value;
  if (spec.definition.empty()) return invalid("the serializer is {}, which has no definition", spec.name);
  print(spec.definition);
  if (spec.name != "protobuf") print("\n");
  return Exit::done;
}

Result<Exit> schemas(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  SHOAL_TRY(target.expect_store(name));
  SHOAL_LET(state, target.describe());
  SHOAL_LET(store, state.catalog->find_store(name));
  if (arguments.operands.size() > 1)
    return store->schemas.empty() ? invalid("{} has no schema", name) : print_definition(arguments, *store);
  if (arguments.has("keys"))
    return invalid("--keys needs a schema's number.\nUsage: shoal schemas STORE SCHEMA --keys");
  std::vector<Json> items;
  Table rows = {{"SCHEMA", "TAG", "VALUES", "KEYS", "COMPRESSION"}};
  for (std::uint32_t version = 1; version <= store->schemas.size(); ++version) {
    SHOAL_LET(schema, unseal_schema(store->schemas[version - 1]));
    const bool is_current = version == current_schema(*store);
    Json::Fields fields = schema_fields(*store, version);
    fields.insert(fields.end(), {{"tag", tag_text(*store, version)}, {"current", is_current}});
    items.push_back(Json::object(fields));
    rows.push_back({std::to_string(version), tag_text(*store, version), spec_text(schema.value),
                    spec_text(schema.key), schema.compressed ? "zstd" : "none", is_current ? "current" : ""});
  }
  if (arguments.has("json")) {
    print_json(Json::array(items));
  } else {
    items.empty() ? tell(name + " has no schema: its keys and values are stored as they are given")
                  : print(format_table(rows));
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
           schemas}};
}

std::string schema_text(const Store& store) {
  if (store.schemas.empty()) return {};
  const auto schema = unseal_schema(store.schemas[current_schema(store) - 1]);
  if (!schema) return {};
  return fmt::format("Schema {}: keys are {}, and values {}{}.\n", current_schema(store),
                     spec_text(schema->key), spec_text(schema->value),
                     schema->compressed ? ", each compressed" : "");
}

}  // namespace shoal
