#pragma once

#include <capnp/dynamic.h>

#include <shoal/result.hpp>
#include <string>
#include <string_view>

namespace shoal {

// Requests and replies as text. A field `onDuplicate` is named `on_duplicate`, an enumerant `lastWriteWins`
// is `last-write-wins`, and annotations.capnp says the rest.

/// On one line, as HTTP and the command's `--json` give it.
std::string to_json(capnp::DynamicStruct::Reader message);

/// Whether set_option() knows that name.
bool has_option(capnp::StructSchema request, std::string_view name);

/// Sets one field of a request, or adds to it if it is a list. The name may have `-` for `_`. A Bool takes
/// `true`, `false` or nothing. An error's message does not repeat the name of an option that exists.
Result<> set_option(capnp::DynamicStruct::Builder request, std::string_view name, std::string_view text);

/// Sets the fields that a JSON object names, and refuses any other member. A null sets nothing.
Result<> from_json(capnp::DynamicStruct::Builder request, std::string_view json);

}  // namespace shoal
