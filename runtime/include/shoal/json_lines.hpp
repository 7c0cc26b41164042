#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace shoal {

// Each adds one line of JSON to `out`, as the command and HTTP give it. A value that is JSON is embedded,
// other text is a string, and other bytes are in base64. StoreView gives the lines of whole records.

/// A search's match. It has a value if records were asked for.
void add_match_json(std::string& out, std::string_view key, std::optional<std::string_view> value);
/// Bytes of a flat store.
void add_excerpt_json(std::string& out, std::uint64_t offset, std::string_view bytes);
/// A write that was applied. A transform has a value.
void add_written_json(std::string& out, std::string_view key, std::optional<std::string_view> value);

}  // namespace shoal
