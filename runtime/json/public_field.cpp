#include "runtime/json/public_field.hpp"

#include <algorithm>
#include <map>
#include <optional>
#include <shoal/message.hpp>

namespace shoal {
namespace {

/// As `capnp compile -ocapnp annotations.capnp` prints them.
enum class AnnotationId : std::uint64_t {
  nullable = 0xb4a34169b4900243,
  optional = 0xa30e310f084ab612,
  unix_time = 0x9a853363a21aaeba,
  byte_size = 0xa8b7227b585d1954,
  duration = 0xbfaa20d7b4f096d0,
  raw_json = 0xb2abe15b8c96d984,
  flatten = 0xfef0c936cbfe4d27,
  not_in_json = 0xd707a81e2c780b69,
  json_name = 0x822fc5672e4ba0b3,
  commas = 0xbd24d2aebfd74de7,
  keyed = 0xd3751ca00ce19f6d,
};

std::optional<capnp::schema::Value::Reader> find_annotation(const auto& proto, AnnotationId id) {
  for (const auto annotation : proto.getAnnotations()) {
    if (annotation.getId() == static_cast<std::uint64_t>(id)) return annotation.getValue();
  }
  return std::nullopt;
}

std::string public_name(const auto& proto, char separator) {
  const auto given = find_annotation(proto, AnnotationId::json_name);
  return given ? std::string(as_view(given->getText())) : separate_words(as_view(proto.getName()), separator);
}

std::vector<PublicField> read_public_fields(capnp::StructSchema schema) {
  std::vector<PublicField> fields;
  for (const capnp::StructSchema::Field field : schema.getFields()) {
    const auto has = [&](AnnotationId id) { return find_annotation(field.getProto(), id).has_value(); };
    if (has(AnnotationId::not_in_json)) continue;
    fields.push_back({.field = field,
                      .name = public_name(field.getProto(), '_'),
                      .is_nullable = has(AnnotationId::nullable),
                      .is_optional = has(AnnotationId::optional),
                      .is_unix_time = has(AnnotationId::unix_time),
                      .is_byte_size = has(AnnotationId::byte_size),
                      .is_duration = has(AnnotationId::duration),
                      .is_raw_json = has(AnnotationId::raw_json),
                      .is_flattened = has(AnnotationId::flatten),
                      .takes_commas = has(AnnotationId::commas),
                      .is_keyed = has(AnnotationId::keyed)});
  }
  std::ranges::sort(fields, {}, [](const PublicField& each) { return each.field.getProto().getCodeOrder(); });
  return fields;
}

}  // namespace

bool PublicField::is_in_union() const {
  return field.getProto().getDiscriminantValue() != capnp::schema::Field::NO_DISCRIMINANT;
}

const std::vector<PublicField>& public_fields(capnp::StructSchema schema) {
  thread_local std::map<std::uint64_t, std::vector<PublicField>> known;
  const auto [entry, is_new] = known.try_emplace(schema.getProto().getId());
  if (is_new) entry->second = read_public_fields(schema);
  return entry->second;
}

const PublicField* stand_in_field(capnp::StructSchema schema) {
  for (const PublicField& each : public_fields(schema)) {
    if (each.is_flattened && !each.is_inlined()) return &each;
  }
  return nullptr;
}

std::vector<OptionField> option_fields(capnp::StructSchema schema) {
  std::vector<OptionField> options;
  for (const PublicField& each : public_fields(schema)) {
    if (!each.is_inlined()) {
      options.push_back({{}, &each});
      continue;
    }
    for (OptionField& inner : option_fields(each.field.getType().asStruct())) {
      inner.path.insert(inner.path.begin(), each.field);
      options.push_back(std::move(inner));
    }
  }
  return options;
}

std::string enumerant_name(capnp::EnumSchema::Enumerant enumerant) {
  return public_name(enumerant.getProto(), '-');
}

std::string separate_words(std::string_view camel_case, char separator) {
  std::string words;
  for (const char letter : camel_case) {
    const bool is_capital = letter >= 'A' && letter <= 'Z';
    if (is_capital && !words.empty()) words += separator;
    words += is_capital ? static_cast<char>(letter - 'A' + 'a') : letter;
  }
  return words;
}

}  // namespace shoal
