#pragma once

#include <capnp/schema.capnp.h>
#include <capnp/serialize.h>

#include <map>

#include "runtime/json/public_field.hpp"
#include "storage/json/json_emitter.hpp"

namespace shoal {

/// The comments of the public schemas, which compiled schemas lack. Each is on one line, and may be empty.
class SchemaComments {
 public:
  SchemaComments();

  std::string of(capnp::StructSchema type) const;
  std::string of(capnp::StructSchema::Field field) const;

 private:
  kj::Array<capnp::word> words_;
  capnp::FlatArrayMessageReader reader_;
  std::map<std::uint64_t, capnp::schema::Node::SourceInfo::Reader> by_type_;
};

/// Says in JSON Schema what to_json() gives, or what from_json() and set_option() take.
class JsonSchemas {
 public:
  enum class Use { reply, body, parameter };

  JsonSchemas(JsonEmitter& json, const SchemaComments& comments, Use use)
      : json_(json), comments_(comments), use_(use) {}

  // Each writes one schema.

  void describe(capnp::StructSchema type);
  void describe(const PublicField& field);
  /// A request, less the fields that are in the route's path.
  void describe_body(capnp::StructSchema request, std::string_view path);

  /// Writes a member for each schema that the others refer to by name.
  void describe_named();

 private:
  // Each writes members of a schema.
  void add_type(capnp::Type type, const PublicField* field, bool is_nullable);
  void add_struct(capnp::StructSchema type, const PublicField* field, bool is_nullable);
  void add_properties(capnp::StructSchema type, std::string_view path = {});
  void add_required(capnp::StructSchema type);
  void add_type_name(std::string_view name, bool is_nullable);

  JsonEmitter& json_;
  const SchemaComments& comments_;
  Use use_;
};

}  // namespace shoal
