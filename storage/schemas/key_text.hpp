#pragma once

#include "storage/schemas/serializer.hpp"

namespace shoal {

// A key as people type it: a simple value with no quotes, or a record's fields joined as --key joins columns.
// A record may also be given as a JSON object.

/// Refuses a type of which one value could be written as different bytes.
Result<> check_key_type(const Serializer& serializer);

/// What decides which texts are the same key, as 007 and 7 are for "integer". A record has its fields' forms,
/// as in "text:integer". It is empty if no two texts are the same key. `name` is the serializer's.
std::string key_form(const Serializer& serializer, std::string_view name);

Result<std::string> key_from_text(const Serializer& serializer, std::string_view text);
Result<std::string> key_to_text(const Serializer& serializer, std::string_view stored);

}  // namespace shoal
