#pragma once

#include <capnp/dynamic.h>

#include <string>
#include <vector>

namespace shoal {

/// A field of a public schema, with what annotations.capnp says of it.
struct PublicField {
  capnp::StructSchema::Field field;
  /// "on_duplicate"
  std::string name;
  bool is_nullable = false;
  bool is_optional = false;
  bool is_unix_time = false;
  bool is_byte_size = false;
  bool is_duration = false;
  bool is_raw_json = false;
  bool is_flattened = false;
  bool takes_commas = false;
  bool is_keyed = false;

  bool is_in_union() const;
  /// Whether it is a struct whose fields appear among those of the struct that has it.
  bool is_inlined() const { return is_flattened && field.getType().isStruct(); }
};

/// Those that JSON has, in the order of the schema's text.
const std::vector<PublicField>& public_fields(capnp::StructSchema schema);

/// The field that appears in place of the whole struct, or null.
const PublicField* stand_in_field(capnp::StructSchema schema);

/// A field of a struct, or of one that is inlined in it.
struct OptionField {
  /// The inlined structs that lead to it.
  std::vector<capnp::StructSchema::Field> path;
  const PublicField* field;
};
std::vector<OptionField> option_fields(capnp::StructSchema schema);

/// "last-write-wins"
std::string enumerant_name(capnp::EnumSchema::Enumerant enumerant);

/// "onDuplicate" or "OnDuplicate" as "on_duplicate", if that is the separator.
std::string separate_words(std::string_view camel_case, char separator);

}  // namespace shoal
