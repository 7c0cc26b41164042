#include "storage/schemas/serializer.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/base/unicode.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/avro.hpp"
#include "storage/schemas/json_values.hpp"
#include "storage/schemas/protobuf.hpp"
#include "storage/schemas/thrift.hpp"

namespace shoal {
namespace {

const std::vector<std::string>& serializer_names() {
  static const std::vector<std::string> names = {"bytes", "text",     "json",   "binary-json",
                                                 "avro",  "protobuf", "thrift", "thrift-compact"};
  return names;
}

/// One with no schema, which only checks what passes through it.
class PlainSerializer final : public Serializer {
 public:
  explicit PlainSerializer(std::string_view name) : is_text_(name == "text"), is_json_(name == "json") {}

  Result<> encode(std::string_view text, std::string& out) const override {
    if (is_text_ && !is_utf8(text)) return invalid("{} is not UTF-8 text", quote(text));
    if (is_json_) SHOAL_TRY(check_json(text));
    is_json_ ? append_minified(text, out) : void(out.append(text));
    return {};
  }

  Result<> decode(std::string_view bytes, std::string& out) const override { return encode(bytes, out); }

 private:
  bool is_text_;
  bool is_json_;
};

Result<> check_parts(const SerializerSpec& spec) {
  if (std::ranges::count(serializer_names(), spec.name) == 0) {
    return invalid("there is no serializer {}.{}\nThe serializers are {}.", quote(spec.name),
                   suggest_nearest(spec.name, serializer_names()), join(serializer_names(), ", "));
  }
  if (needs_definition(spec.name) == spec.definition.empty()) {
    return spec.definition.empty() ? invalid("the serializer {} needs a schema\nName its file.", spec.name)
                                   : invalid("the serializer {} takes no schema\nLeave it out.", spec.name);
  }
  if (!spec.message.empty() && spec.name != "protobuf" && !spec.name.starts_with("thrift"))
    return invalid("the serializer {} has no messages to choose from\nLeave the message out.", spec.name);
  if (spec.definition.size() <= definition_bytes_max) return {};
  return make_error(ErrorCode::too_large, "the schema is past the limit of 1 MiB");
}

}  // namespace

Result<SerializerPointer> make_serializer(const SerializerSpec& spec) {
  SHOAL_TRY(check_parts(spec));
  if (!needs_definition(spec.name)) return SerializerPointer(std::make_unique<PlainSerializer>(spec.name));
  if (spec.name == "protobuf") return make_protobuf_serializer(spec.definition, spec.message);
  if (spec.name.starts_with("thrift")) {
    SHOAL_LET(types, read_thrift_idl(spec.definition, spec.message));
    return make_thrift_serializer(std::move(types), spec.name == "thrift-compact");
  }
  if (spec.name == "binary-json") {
    SHOAL_LET(types, read_binary_json_schema(spec.definition));
    return make_avro_serializer(std::move(types));
  }
  SHOAL_LET(types, read_avro_schema(spec.definition));
  SHOAL_LET(of_early_dumps, read_avro_schema_of_early_dumps(spec.definition));
  return make_avro_serializer(std::move(types), std::move(of_early_dumps));
}

Result<SerializerSpec> normalized(SerializerSpec spec) {
  if (spec.name == "protobuf") {
    spec.definition = without_source_info(spec.definition);
  } else if (!is_utf8(spec.definition) && needs_definition(spec.name)) {
    return invalid("the schema is not UTF-8 text\nSave it as that.");
  } else {
    spec.definition = std::string(trimmed(spec.definition));
  }
  SHOAL_LET(serializer, make_serializer(spec));
  if (spec.name == "avro" || spec.name == "binary-json") {
    append_minified(std::exchange(spec.definition, {}), spec.definition);
  } else if (serializer->type() != nullptr) {
    spec.message = serializer->type()->name;
  }
  return spec;
}

std::string guess_serializer(std::string_view definition) {
  if (is_descriptor_set(definition)) return "protobuf";
  const std::string_view text = trimmed(definition);
  if (!text.starts_with('{') && !text.starts_with('[') && !text.starts_with('"')) return "thrift";
  // Some are sound in both languages, such as {"type":"string"}. One that is in neither is likelier Avro.
  const bool names_a_type = text.find(R"("type")") != std::string_view::npos;
  if (names_a_type && !read_binary_json_schema(text)) return "avro";
  // Avro would pass over the other members, so "type" is a column among them.
  if (names_a_type)
    return !read_avro_schema(text) || (text.starts_with('{') && json_members(text).size() > 1) ? "binary-json"
                                                                                               : "avro";
  return !read_binary_json_schema(text) && read_avro_schema(text) ? "avro" : "binary-json";
}

bool needs_definition(std::string_view serializer) {
  return serializer != "bytes" && serializer != "text" && serializer != "json";
}

Result<std::string> choose_message(std::string_view name, const std::vector<std::string>& all,
                                   const std::vector<std::string>& likely) {
  constexpr std::size_t listed_max = 20;
  if (all.empty()) return invalid("the schema defines no message or struct");
  if (name.empty() && likely.size() == 1) return likely.front();
  if (std::ranges::count(all, name) > 0) return std::string(name);
  std::vector<std::string> ending;
  for (const std::string& one : all) {
    if (one.ends_with(fmt::format(".{}", name))) ending.push_back(one);
  }
  if (ending.size() == 1) return ending.front();
  std::vector<std::string> listed = !ending.empty() ? ending : !likely.empty() ? likely : all;
  listed.resize(std::min(listed.size(), listed_max));
  if (name.empty() || !ending.empty())
    return invalid("the schema has several messages\nName one as the message: {}.", join(listed, ", "));
  return invalid("the schema has no message {}.{}\nIt has {}.", quote(name), suggest_nearest(name, all),
                 join(listed, ", "));
}

}  // namespace shoal
