#pragma once

#include <cstdint>
#include <string_view>

namespace shoal {

// Text is UTF-8. A byte that belongs to no character counts with the character before it.

inline bool continues_character(char byte) {
  return (byte & 0xc0) == 0x80;
}

/// The bytes of the first `count` characters, or of all if there are fewer.
inline std::size_t character_bytes(std::string_view text, std::int64_t count) {
  std::size_t at = 0;
  for (; count > 0 && at < text.size(); --count) {
    do {
      ++at;
    } while (at < text.size() && continues_character(text[at]));
  }
  return at;
}

inline std::int64_t count_characters(std::string_view text) {
  std::int64_t count = 0;
  for (std::size_t at = 0; at < text.size(); ++at) count += at == 0 || !continues_character(text[at]);
  return count;
}

}  // namespace shoal
