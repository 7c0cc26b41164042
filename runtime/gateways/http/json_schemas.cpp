#include "runtime/gateways/http/json_schemas.hpp"

#include <shoal/client.capnp.h>
#include <shoal/cluster.capnp.h>
#include <shoal/stores.capnp.h>

#include <algorithm>
#include <cstring>
#include <shoal/message.hpp>

#include "runtime/gateways/http/assets.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

kj::Array<capnp::word> aligned_words(std::string_view bytes) {
  auto words = kj::heapArray<capnp::word>(bytes.size() / sizeof(capnp::word));
  std::memcpy(words.asBytes().begin(), bytes.data(), words.asBytes().size());
  return words;
}

std::string comment_on_one_line(capnp::Text::Reader comment) {
  std::string text(as_view(comment));
  std::ranges::replace(text, '\n', ' ');
  return std::string(trim_spaces(text));
}

/// Clients that are generated from the description have types with these names. Other schemas are in place.
std::string_view schema_name(capnp::Type type) {
  if (type == capnp::Type::from<capnp::List<capnp::List<std::uint64_t>>>()) return "Latencies";
  if (type == capnp::Type::from<wire::StoreInfo>() || type == capnp::Type::from<wire::ShowStore::Reply>())
    return "Store";
  return type == capnp::Type::from<wire::ShowCluster::Reply>() ? "Status" : "";
}

}  // namespace

SchemaComments::SchemaComments() : words_(aligned_words(description_assets()[1].bytes)), reader_(words_) {
  for (const auto info : reader_.getRoot<capnp::schema::CodeGeneratorRequest>().getSourceInfo())
    by_type_[info.getId()] = info;
}

std::string SchemaComments::of(capnp::StructSchema type) const {
  const auto found = by_type_.find(type.getProto().getId());
  return found == by_type_.end() ? "" : comment_on_one_line(found->second.getDocComment());
}

std::string SchemaComments::of(capnp::StructSchema::Field field) const {
  const auto found = by_type_.find(field.getContainingStruct().getProto().getId());
  if (found == by_type_.end() || field.getIndex() >= found->second.getMembers().size()) return "";
  return comment_on_one_line(found->second.getMembers()[field.getIndex()].getDocComment());
}

void JsonSchemas::describe(capnp::StructSchema type) {
  json_.open_object();
  add_type(type, nullptr, false);
  json_.close_object();
}

void JsonSchemas::describe(const PublicField& field) {
  json_.open_object();
  const std::string comment = use_ == Use::parameter ? "" : comments_.of(field.field);
  if (!comment.empty()) json_.member("description", comment);
  add_type(field.field.getType(), &field, field.is_nullable && !field.is_optional);
  json_.close_object();
}

void JsonSchemas::describe_body(capnp::StructSchema request, std::string_view path) {
  json_.open_object().member("type", "object").member("additionalProperties", false);
  add_properties(request, path);
  json_.close_object();
}

void JsonSchemas::describe_named() {
  json_.name("Store").open_object().member("type", "object");
  add_required(capnp::Schema::from<wire::StoreInfo>());
  add_properties(capnp::Schema::from<wire::ShowStore::Reply>());
  json_.close_object().name("Status").open_object();
  add_struct(capnp::Schema::from<wire::ShowCluster::Reply>(), nullptr, false);
  json_.close_object()
      .name("Latencies")
      .raw(R"({"type":"array","items":{"type":"array","items":{"type":"integer"}}})");
}

void JsonSchemas::add_type(capnp::Type type, const PublicField* field, bool is_nullable) {
  const auto is = [&](bool PublicField::*mark) { return field != nullptr && field->*mark; };
  if (const std::string_view name = schema_name(type); !name.empty() && !is_nullable) {
    json_.member("$ref", fmt::format("#/components/schemas/{}", name));
  } else if (type == capnp::Type::from<wire::Failure>()) {
    json_.member("$ref", "#/components/schemas/Error/properties/error");
  } else if (type.isStruct()) {
    add_struct(type.asStruct(), field, is_nullable);
  } else if (type.isList() && is(&PublicField::is_keyed)) {
    add_type_name("object", is_nullable);
    json_.name("additionalProperties");
    describe(public_fields(type.asList().getStructElementType()).at(1));
  } else if (type.isList()) {
    add_type_name("array", is_nullable);
    json_.name("items").open_object();
    add_type(type.asList().getElementType(), field, false);
    json_.close_object();
  } else if (type.isEnum()) {
    json_.name("enum").open_array();
    for (const auto enumerant : type.asEnum().getEnumerants()) json_.value(enumerant_name(enumerant));
    if (is_nullable) json_.null();
    json_.close_array();
  } else if (is(&PublicField::is_unix_time)) {
    add_type_name("string", is_nullable);
    json_.member("format", "date-time");
  } else if (use_ != Use::reply && (is(&PublicField::is_byte_size) || is(&PublicField::is_duration))) {
    json_.name("type").raw(use_ == Use::body ? R"(["integer","string"])" : R"("string")");
  } else if (!type.isAnyPointer() && !is(&PublicField::is_raw_json)) {
    add_type_name(type.isText() || type.isData()         ? "string"
                  : type.isBool() || type.isVoid()       ? "boolean"
                  : type.isFloat32() || type.isFloat64() ? "number"
                                                         : "integer",
                  is_nullable);
  }
}

void JsonSchemas::add_struct(capnp::StructSchema type, const PublicField* field, bool is_nullable) {
  if (const PublicField* stand_in = stand_in_field(type)) {
    const capnp::Type inner = stand_in->field.getType();
    const bool may_be_unset =
        use_ == Use::reply && field != nullptr && !field->is_optional && !inner.isList();
    return add_type(inner, field != nullptr ? field : stand_in, is_nullable || may_be_unset);
  }
  // In a query it is the text of the JSON.
  if (use_ == Use::parameter) return add_type_name("string", false);
  add_type_name("object", is_nullable);
  if (use_ == Use::reply) add_required(type);
  add_properties(type);
}

void JsonSchemas::add_properties(capnp::StructSchema type, std::string_view path) {
  json_.name("properties").open_object();
  for (const OptionField& option : option_fields(type)) {
    const PublicField& field = *option.field;
    if (path.find(fmt::format("{{{}}}", field.name)) != std::string_view::npos) continue;
    json_.name(field.name);
    describe(field);
    if (field.field.getType().isData()) json_.name(field.name + "_base64").raw(R"({"type":"string"})");
  }
  json_.close_object();
}

void JsonSchemas::add_required(capnp::StructSchema type) {
  json_.name("required").open_array();
  for (const PublicField& field : public_fields(type)) {
    if (!field.is_optional && !field.is_inlined() && !field.is_in_union() && !field.field.getType().isData())
      json_.value(field.name);
  }
  json_.close_array();
}

void JsonSchemas::add_type_name(std::string_view name, bool is_nullable) {
  json_.name("type");
  is_nullable ? json_.open_array().value(name).value("null").close_array() : json_.value(name);
}

}  // namespace shoal
