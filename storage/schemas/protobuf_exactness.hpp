#pragma once

// Reading JSON is the slowest thing that the Protocol Buffers library does. These tell, without it, that a
// message's JSON would be read back as the same message. They say no whenever there is doubt.

namespace google::protobuf {
class Descriptor;
class Message;
}  // namespace google::protobuf

namespace shoal {

/// Whether one field has another's name as its name in JSON, here or in a nested type.
bool has_ambiguous_json_names(const google::protobuf::Descriptor& type);

/// For a message with no such names, whose maps were read in the order of their keys.
bool is_exact_in_json(const google::protobuf::Message& message);

}  // namespace shoal
