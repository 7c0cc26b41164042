#pragma once

#include <shoal/client.capnp.h>

#include <cstdint>
#include <optional>
#include <shoal/lines.hpp>
#include <shoal/result.hpp>
#include <shoal/schema.hpp>
#include <string>
#include <string_view>

namespace shoal {

class StoreCodec;

/// Whether the bytes are one JSON value, of any kind.
bool is_json(std::string_view bytes);

// Each adds one line of JSON to `out`, the same for the command line and for HTTP. A value that is JSON is
// embedded, other text is a string, and other bytes are in base64.

/// A missing key has no value. Only a store that takes writes has a `detail`, and its version is 0 unless it
/// was pushed.
void add_record_json(std::string& out, std::string_view key, std::optional<std::string_view> value,
                     wire::Detail::Reader detail, std::uint64_t version);
/// For a store with a schema, from its values as they are stored. The line has all that a load needs to
/// restore them. Fails as StoreCodec::decode_value() does.
Result<> add_typed_record_json(std::string& out, const StoreCodec& codec, std::string_view key,
                               std::string_view stored, wire::Detail::Reader detail, std::uint64_t version,
                               ValueForm form);

}  // namespace shoal
