#pragma once

#include "storage/base/varint.hpp"
#include "storage/schemas/serializer.hpp"

namespace shoal {

// Avro's binary encoding. It is written here since Avro's C library keeps no defaults, which input and
// the check of compatibility both need.

Result<TypeGraph> read_avro_schema(std::string_view json);

/// The schema as release 0.1 read it, in whose dumps a decimal of more than 16 bytes is in base64.
/// Its root is null if that makes no difference.
Result<TypeGraph> read_avro_schema_of_early_dumps(std::string_view json);

/// A schema that looks like its values: {"id":"int64","tags":["string"]}. They are encoded as Avro, with
/// every field nullable.
Result<TypeGraph> read_binary_json_schema(std::string_view json);

SerializerPointer make_avro_serializer(TypeGraph types, TypeGraph of_early_dumps = {});

/// Takes one value from the front of `in`, and appends its JSON.
Result<> decode_avro(const DataType& type, FieldReader& in, std::string& out);

/// Numbers near zero are short, whatever their sign. Thrift's compact protocol has the same.
inline void put_zigzag(std::string& out, std::int64_t number) {
  put_varint(out, static_cast<std::uint64_t>(number) << 1 ^ static_cast<std::uint64_t>(number >> 63));
}

inline std::int64_t take_zigzag(FieldReader& in) {
  const std::uint64_t number = in.varint();
  return static_cast<std::int64_t>(number >> 1 ^ -(number & 1));
}

}  // namespace shoal
