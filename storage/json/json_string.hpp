#pragma once

#include <string>
#include <string_view>

namespace shoal {

/// Appends UTF-8 text in quotes, escaped.
void append_json_string(std::string_view text, std::string& out);
/// The same for bytes that may be anything. False if they are not UTF-8.
bool append_checked_json_string(std::string_view text, std::string& out);

// Its parts, for callers that make room ahead.

inline constexpr std::size_t escape_bytes_max = 6;

/// Takes a byte, or a vector of them.
inline constexpr auto needs_escape = [](auto byte) { return (byte < ' ') | (byte == '"') | (byte == '\\'); };

std::size_t escaped_bytes(std::string_view text);

/// Writes `escaped_bytes(text)` bytes, with no quotes, and gives their end.
char* write_escaped(std::string_view text, char* out);

}  // namespace shoal
