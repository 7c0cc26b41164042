#include <shoal/json.hpp>
#include <shoal/message.hpp>
#include <shoal/text.hpp>

#include "runtime/json/public_field.hpp"
#include "storage/base/base64.hpp"
#include "storage/base/text.hpp"
#include "storage/json/json_emitter.hpp"

namespace shoal {
namespace {

using capnp::DynamicValue;

void emit_struct(JsonEmitter& json, capnp::DynamicStruct::Reader message);
void emit_field(JsonEmitter& json, capnp::DynamicStruct::Reader message, const PublicField& field);

/// Whether `nullable` and `optional` take it for missing.
bool is_missing(capnp::DynamicStruct::Reader message, const PublicField& field) {
  const DynamicValue::Reader value = message.get(field.field);
  switch (value.getType()) {
    case DynamicValue::BOOL:
      return field.is_optional && !value.as<bool>();
    case DynamicValue::INT:
    case DynamicValue::UINT:
    case DynamicValue::FLOAT:
      return value.as<double>() == 0 || std::isnan(value.as<double>());
    case DynamicValue::TEXT:
      return value.as<capnp::Text>().size() == 0;
    case DynamicValue::ENUM:
      return value.as<capnp::DynamicEnum>().getRaw() == 0;
    default:
      return !message.has(field.field);
  }
}

void emit_enum(JsonEmitter& json, capnp::DynamicEnum value) {
  const auto known = value.getSchema().getEnumerants();
  value.getRaw() < known.size() ? json.value(enumerant_name(known[value.getRaw()]))
                                : json.value(value.getRaw());
}

void emit_keyed(JsonEmitter& json, capnp::DynamicList::Reader list) {
  const auto& pair = public_fields(list.getSchema().getStructElementType());
  json.open_object();
  for (const DynamicValue::Reader item : list) {
    const auto entry = item.as<capnp::DynamicStruct>();
    const DynamicValue::Reader name = entry.get(pair.at(0).field);
    name.getType() == DynamicValue::TEXT ? json.name(as_view(name.as<capnp::Text>()))
                                         : json.name(std::to_string(name.as<std::uint64_t>()));
    emit_field(json, entry, pair.at(1));
  }
  json.close_object();
}

/// The value is the field's, or an element of it.
void emit_value(JsonEmitter& json, const DynamicValue::Reader& value, capnp::Type type,
                const PublicField& field) {
  switch (value.getType()) {
    case DynamicValue::VOID:
      json.value(true);
      return;
    case DynamicValue::BOOL:
      json.value(value.as<bool>());
      return;
    case DynamicValue::INT:
      field.is_unix_time ? json.value(iso_time(value.as<std::int64_t>()))
                         : json.value(value.as<std::int64_t>());
      return;
    case DynamicValue::UINT:
      field.is_unix_time ? json.value(iso_time(static_cast<std::int64_t>(value.as<std::uint64_t>())))
                         : json.value(value.as<std::uint64_t>());
      return;
    case DynamicValue::FLOAT:
      type.isFloat32() ? json.value(value.as<float>()) : json.value(value.as<double>());
      return;
    case DynamicValue::TEXT: {
      const std::string_view text = as_view(value.as<capnp::Text>());
      field.is_raw_json ? json.raw(text.empty() ? "null" : text) : json.value(text);
      return;
    }
    case DynamicValue::DATA: {
      const std::string_view bytes = as_view(value.as<capnp::Data>());
      is_utf8(bytes) ? json.value(bytes)
                     : json.open_object().member("base64", to_base64(bytes)).close_object();
      return;
    }
    case DynamicValue::ENUM:
      return emit_enum(json, value.as<capnp::DynamicEnum>());
    case DynamicValue::STRUCT:
      return emit_struct(json, value.as<capnp::DynamicStruct>());
    case DynamicValue::LIST:
      if (field.is_keyed) return emit_keyed(json, value.as<capnp::DynamicList>());
      json.open_array();
      for (const DynamicValue::Reader item : value.as<capnp::DynamicList>())
        emit_value(json, item, type.asList().getElementType(), field);
      json.close_array();
      return;
    case DynamicValue::UNKNOWN:
    case DynamicValue::CAPABILITY:
    case DynamicValue::ANY_POINTER:
      json.null();
      return;
  }
}

bool is_null_field(capnp::DynamicStruct::Reader message, const PublicField& field) {
  const capnp::Type type = field.field.getType();
  const PublicField* stand_in = type.isStruct() ? stand_in_field(type.asStruct()) : nullptr;
  const bool is_maybe = stand_in != nullptr && !stand_in->field.getType().isList();
  return (field.is_nullable || is_maybe) && is_missing(message, field);
}

void emit_field(JsonEmitter& json, capnp::DynamicStruct::Reader message, const PublicField& field) {
  if (is_null_field(message, field)) {
    json.null();
  } else {
    emit_value(json, message.get(field.field), field.field.getType(), field);
  }
}

bool is_active_field(capnp::DynamicStruct::Reader message, const PublicField& field) {
  if (!field.is_in_union()) return true;
  KJ_IF_MAYBE (active, message.which()) return *active == field.field;
  return false;
}

void emit_members(JsonEmitter& json, capnp::DynamicStruct::Reader message) {
  for (const PublicField& field : public_fields(message.getSchema())) {
    if (!is_active_field(message, field)) continue;
    if ((field.is_optional || field.is_inlined()) && is_missing(message, field)) continue;
    if (field.is_inlined()) {
      emit_members(json, message.get(field.field).as<capnp::DynamicStruct>());
    } else if (field.field.getType().isData() && !is_null_field(message, field)) {
      json.bytes_member(field.name, as_view(message.get(field.field).as<capnp::Data>()));
    } else {
      emit_field(json.name(field.name), message, field);
    }
  }
}

void emit_struct(JsonEmitter& json, capnp::DynamicStruct::Reader message) {
  for (const PublicField& field : public_fields(message.getSchema())) {
    if (field.is_flattened && !field.is_inlined() && is_active_field(message, field))
      return emit_field(json, message, field);
  }
  emit_members(json.open_object(), message);
  json.close_object();
}

}  // namespace

std::string to_json(capnp::DynamicStruct::Reader message) {
  std::string text;
  JsonEmitter json(text);
  emit_struct(json, message);
  return text;
}

}  // namespace shoal
