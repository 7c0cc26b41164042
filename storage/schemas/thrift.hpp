#pragma once

#include "storage/schemas/serializer.hpp"

namespace shoal {

// Thrift's library works only through code that its compiler makes, so the IDL and the wire are read here.

/// A uuid is a string that has this as its size.
inline constexpr std::size_t uuid_bytes = 16;

/// The root is the struct that `name` names. Services and includes are passed over.
Result<TypeGraph> read_thrift_idl(std::string_view idl, std::string_view name);

/// The binary protocol, or the compact one.
SerializerPointer make_thrift_serializer(TypeGraph types, bool is_compact);

}  // namespace shoal
