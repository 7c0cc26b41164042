#include "apps/shoal/schema_flags.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "apps/shoal/target.hpp"
#include "runtime/client/followed_schemas.hpp"
#include "storage/ingest/bytes/input_files.hpp"
#include "storage/schemas/serializer.hpp"

namespace shoal {
namespace {

using Given = std::map<std::string, std::string>;

/// A file's content, JSON as it is, or a simple type's name.
Result<std::string> read_definition(const std::string& typed) {
  // A descriptor set's comments do not count towards the limit on a schema.
  constexpr std::size_t file_bytes_max = 16 * definition_bytes_max;
  if (typed.empty() || typed.find_first_of("{[\"") == 0) return typed;
  if (!path_exists(typed)) {
    std::string name = '"' + typed + '"';
    if (make_serializer({guess_serializer(name), name})) return name;
    return invalid("there is no such file\nGive a schema's file, its JSON, or a simple type such as int64.");
  }
  if (is_folder(typed)) return invalid("it is a folder\nGive a schema's file.");
  SHOAL_LET(input, open_input_file({typed}, [](std::size_t) {}));
  SHOAL_LET(content, input.peek(file_bytes_max));
  if (content.empty()) return invalid("the file is empty");
  if (input.ended()) return std::string(content);
  return make_error(ErrorCode::too_large, "the schema is past the limit of 1 MiB");
}

Result<std::optional<SerializerSpec>> parse_part(Given& given, const std::string& prefix) {
  const std::string& schema = given[prefix + "schema"];
  auto definition = read_definition(schema);
  if (!definition) return definition.error().at(fmt::format("{}schema {}", prefix, quote(schema)));
  const SerializerSpec spec{given[prefix + "serializer"], *std::move(definition), given[prefix + "message"]};
  return spec == SerializerSpec{{}} ? std::nullopt : std::optional(spec);
}

Result<SchemaChoice> parse_choice(Given given) {
  if (given.empty()) return SchemaChoice();
  SHOAL_LET(key, parse_part(given, "key-"));
  SHOAL_LET(value, parse_part(given, ""));
  const std::string& compression = given["compress-tuples"];
  if (compression.empty()) return SchemaChoice{key, value};
  if (compression == "zstd" || compression == "none") return SchemaChoice{key, value, compression == "zstd"};
  return invalid("compress-tuples is zstd or none, not {}", quote(compression));
}

}  // namespace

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

Result<SchemaChoice> parse_schema_flags(const Arguments& arguments) {
  Given given;
  for (const Flag& flag : schema_flags()) {
    if (arguments.has(flag.name)) given[flag.name] = arguments.text(flag.name);
  }
  return parse_choice(std::move(given));
}

Result<SchemaChoice> take_schema_settings(std::vector<std::string>& words) {
  Given given;
  std::erase_if(words, [&](const std::string& word) {
    const std::size_t equals = word.find('=');
    const bool is_own = equals < word.size() - 1 && is_schema_flag(word.substr(0, equals));
    if (is_own) given[word.substr(0, equals)] = word.substr(equals + 1);
    return is_own;
  });
  return parse_choice(std::move(given));
}

Flag raw_flag() {
  return {"raw", "", "In a store with a schema, values are the serializer's own bytes, and not JSON"};
}

ValueForm value_form(const Arguments& arguments) {
  return arguments.has("raw") ? ValueForm::raw : ValueForm::json;
}

std::shared_ptr<FollowedSchemas> follow_schemas(Target& target, const std::string& name, const Store& store) {
  if (store.schemas.empty()) return nullptr;
  return std::make_shared<FollowedSchemas>(name, store, [&target]() -> Result<CatalogPointer> {
    SHOAL_LET(state, target.describe());
    return state.catalog;
  });
}

Result<std::shared_ptr<FollowedSchemas>> find_schemas(Target& target, const std::string& name) {
  SHOAL_TRY(check_store_name(name));
  SHOAL_TRY(target.expect_store(name));
  // The catalog that came with the connection is enough if it has the store.
  auto state = target.run([](Session& session) { return session.describe(0); });
  if (state && !state->catalog->find_store(name)) state = target.describe();
  SHOAL_TRY(state);
  SHOAL_LET(store, state->catalog->find_store(name));
  return follow_schemas(target, name, *store);
}

Result<> encode_keys(const FollowedSchemas* schemas, std::vector<std::string>& keys) {
  for (auto key = keys.begin(); schemas != nullptr && key != keys.end(); ++key) {
    SHOAL_LET(stored, schemas->encode_key(*key));
    *key = std::move(stored);
  }
  return {};
}

}  // namespace shoal
