#pragma once

#include <cstddef>
#include <string_view>

namespace shoal {

inline constexpr std::string_view utf8_byte_order_mark = "\xef\xbb\xbf";

/// How many bytes at the start are ASCII.
std::size_t ascii_prefix_bytes(std::string_view bytes);

/// How many bytes at the start are whole, valid UTF-8 characters.
std::size_t utf8_prefix_bytes(std::string_view bytes);

/// Removes and returns the first character of UTF-8 text. Other bytes give a character that means nothing.
char32_t take_code_point(std::string_view& text);

/// In any script, whatever the process's locale.
char32_t to_lower(char32_t character);
bool is_letter(char32_t character);

/// Without the spaces around it, including no-break spaces, byte-order marks and DOS's end-of-file mark.
std::string_view trimmed(std::string_view text);

inline bool is_visible_ascii(char byte) {
  return byte > ' ' && byte < '\x7f';
}

inline bool is_blank(std::string_view text) {
  return text.empty() || (!is_visible_ascii(text.front()) && trimmed(text).empty());
}

}  // namespace shoal
