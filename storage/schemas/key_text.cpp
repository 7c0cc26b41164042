#include "storage/schemas/key_text.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/json/json_string.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/record_key.hpp"

namespace shoal {
namespace {

using Kind = DataType::Kind;

bool is_simple(const DataType* type) {
  if (type->kind == Kind::choice)
    return type->branches.size() == 2 && type->takes_null() && std::ranges::all_of(type->branches, is_simple);
  return !type->is_container() && type->kind != Kind::real;
}

Result<std::string> key_as_json(const DataType& type, std::string_view text) {
  if (!is_utf8(text)) return invalid("it is not UTF-8 text");
  std::string json;
  if (type.kind != Kind::record) {
    append_json_string(text, json);
    return json;
  }
  if (text.starts_with('{') && check_json(text)) return std::string(text);
  const std::vector<std::string> parts =
      type.fields.size() == 1 ? std::vector{std::string(text)} : split_key(text);
  std::vector<std::string> names;
  names.reserve(type.fields.size());
  for (const DataType::Field& field : type.fields) names.push_back(field.name);
  if (parts.size() != names.size()) return invalid("it must have the form {}", quote(join(names, ":")));
  for (std::size_t index = 0; index < parts.size(); ++index) {
    append_json_string(names[index], json += index == 0 ? '{' : ',');
    append_json_string(parts[index], json += ':');
  }
  return json + "}";
}

std::string unquoted(std::string_view json) {
  return json.starts_with('"') ? json_text(json) : json == "null" ? std::string() : std::string(json);
}

std::string form_of(const DataType& type) {
  std::vector<std::string> parts;
  switch (type.kind) {
    case Kind::choice:
      return form_of(*type.branches[type.branches[0]->kind == Kind::null ? 1 : 0]);
    case Kind::record:
      parts.reserve(type.fields.size());
      for (const DataType::Field& field : type.fields) parts.push_back(form_of(*field.type));
      return join(parts, ":");
    case Kind::integer:
      return "integer";
    case Kind::boolean:
      return "boolean";
    case Kind::decimal:
      return "decimal";
    default:
      return type.name == "uuid" && type.kind == Kind::string ? "uuid" : "text";
  }
}

}  // namespace

std::string key_form(const Serializer& serializer, std::string_view name) {
  if (serializer.type() == nullptr) return name == "json" ? "json" : "";
  const std::string form = form_of(*serializer.type());
  return form == "text" ? "" : form;
}

Result<> check_key_type(const Serializer& serializer) {
  const DataType* type = serializer.type();
  if (type == nullptr || is_simple(type)) return {};
  const Error refusal =
      invalid("a key is a whole number, text, bytes, a symbol or a truth value, or a record of those");
  if (type->fields.empty() || !type->meaning.empty()) return refusal;
  const auto other = std::ranges::find_if_not(type->fields, is_simple, &DataType::Field::type);
  return other == type->fields.end() ? Result<>() : within(other->name, refusal);
}

Result<std::string> key_from_text(const Serializer& serializer, std::string_view text) {
  SHOAL_LET(json, serializer.type() != nullptr ? key_as_json(*serializer.type(), text) : std::string(text));
  std::string stored;
  SHOAL_TRY(serializer.encode(json, stored));
  return stored;
}

Result<std::string> key_to_text(const Serializer& serializer, std::string_view stored) {
  std::string json;
  SHOAL_TRY(serializer.decode(stored, json));
  const DataType* type = serializer.type();
  if (type == nullptr) return json;
  if (type->kind != Kind::record) return unquoted(json);
  const std::vector<JsonMember> members = json_members(json);
  std::vector<std::string> parts;
  parts.reserve(type->fields.size());
  for (const DataType::Field& field : type->fields) {
    const auto member = std::ranges::find(members, field.name, &JsonMember::name);
    // Protocol Buffers leaves out a zero.
    const char* const absent = field.type->kind == Kind::integer ? "0" : "";
    parts.push_back(member != members.end() ? unquoted(member->value) : absent);
  }
  std::string storage;
  const std::vector<std::string_view> views(parts.begin(), parts.end());
  const auto joined = make_key(views, {}, storage);
  const auto again = joined ? key_from_text(serializer, *joined) : joined.error();
  return again && *again == stored ? std::string(*joined) : json;
}

}  // namespace shoal
