#pragma once

#include "storage/schemas/serializer.hpp"

namespace shoal {

// A descriptor set is what `protoc --include_imports --descriptor_set_out` writes.

/// JSON is in Protocol Buffers' own mapping, with fields named as in the schema.
Result<SerializerPointer> make_protobuf_serializer(std::string_view descriptor_set, std::string_view message);

/// `what` is the file that uses them.
Error editions_are_not_read(std::string_view what);

bool is_descriptor_set(std::string_view bytes);

/// Less its comments and line numbers. Other bytes are given back as they are.
std::string without_source_info(std::string_view descriptor_set);

}  // namespace shoal
