#include "storage/schemas/avro_default.hpp"

#include <algorithm>

#include "storage/base/unicode.hpp"
#include "storage/json/json_string.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/json_values.hpp"

namespace shoal {
namespace {

using Kind = DataType::Kind;

/// Nothing if it is not a string of the characters up to U+00FF.
std::optional<std::string> default_bytes(std::string_view json) {
  if (!json.starts_with('"')) return std::nullopt;
  const std::string characters = json_text(json);
  std::string bytes;
  for (std::string_view rest = characters; !rest.empty();) {
    const char32_t character = take_code_point(rest);
    if (character > 0xff) return std::nullopt;
    bytes += static_cast<char>(character);
  }
  return bytes;
}

/// Looks no deeper than a record's names. Only defaults that could hold bytes matter.
bool takes_default(const DataType& type, std::string_view json) {
  switch (type.kind) {
    case Kind::string:
      return json.starts_with('"');
    case Kind::symbol:
      return json.starts_with('"') && read_symbol(type, json);
    case Kind::bytes:
    case Kind::decimal: {
      const auto bytes = default_bytes(json);
      return bytes && type.size.value_or(bytes->size()) == bytes->size();
    }
    case Kind::list:
      return json.starts_with('[');
    case Kind::map:
      return json.starts_with('{');
    case Kind::record:
      return json.starts_with('{') && read_fields(type, json);
    default:
      return false;
  }
}

/// It is of the first branch that it fits.
std::string union_default(const DataType& choice, std::string_view json) {
  const auto branch =
      std::ranges::find_if(choice.branches, [&](const DataType* one) { return takes_default(*one, json); });
  if (branch == choice.branches.end()) return std::string(json);
  std::string converted = avro_default_as_json(**branch, json);
  if (converted == json) return converted;
  // Another branch might take what it has become.
  std::string named = "{";
  append_json_string((*branch)->name, named);
  return named.append(":").append(converted).append("}");
}

std::string list_default(const DataType& list, std::string_view array) {
  std::string out = "[";
  for (const std::string_view element : json_elements(array))
    out.append(out.size() > 1 ? "," : "").append(avro_default_as_json(*list.items, element));
  return out + "]";
}

/// Of a map or a record.
std::string object_default(const DataType& type, std::string_view object) {
  std::string out = "{";
  for (const JsonMember& member : json_members(object)) {
    const DataType::Field* field = find_field(type, member.name);
    const DataType* inner = field != nullptr ? field->type : type.items;
    out.append(out.size() > 1 ? "," : "").append(member.written_name).append(":");
    out += inner != nullptr ? avro_default_as_json(*inner, member.value) : std::string(member.value);
  }
  return out + "}";
}

}  // namespace

std::string avro_default_as_json(const DataType& type, std::string_view json) {
  if (type.kind == Kind::choice) return union_default(type, json);
  if (type.kind == Kind::list && json.starts_with('[')) return list_default(type, json);
  if ((type.kind == Kind::map || type.kind == Kind::record) && json.starts_with('{'))
    return object_default(type, json);
  const bool is_bytes = type.kind == Kind::bytes || type.kind == Kind::decimal;
  const auto bytes = is_bytes ? default_bytes(json) : std::nullopt;
  std::string converted;
  return bytes && append_bytes(type, *bytes, converted) ? converted : std::string(json);
}

}  // namespace shoal
