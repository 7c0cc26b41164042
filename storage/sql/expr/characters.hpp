#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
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

/// Tests sixteen places at once for the first and last bytes of `part`, which has at least two. The text has
/// at least that many places for it.
inline std::size_t find_by_ends(std::string_view text, std::string_view part, std::size_t from) {
  using Bytes [[gnu::vector_size(16)]] = char;
  const std::size_t last_start = text.size() - part.size() - (sizeof(Bytes) - 1);
  for (std::size_t start = from;; start = std::min(start + sizeof(Bytes), last_start)) {
    Bytes firsts;
    Bytes lasts;
    std::memcpy(&firsts, &text[start], sizeof firsts);
    std::memcpy(&lasts, &text[start + part.size() - 1], sizeof lasts);
    const auto hits =
        std::bit_cast<std::array<std::uint64_t, 2>>((firsts == part.front()) & (lasts == part.back()));
    for (std::size_t half = 0; (hits[0] | hits[1]) != 0 && half < hits.size(); ++half) {
      for (std::uint64_t left = hits[half] & 0x0101010101010101; left != 0; left &= left - 1) {
        const std::size_t at = start + half * 8 + std::countr_zero(left) / 8;
        if (text.substr(at, part.size()) == part) return at;
      }
    }
    if (start == last_start) return std::string_view::npos;
  }
}

/// As `text.find(part, from)`, which can take the product of the two sizes where this is linear.
inline std::size_t find_text(std::string_view text, std::string_view part, std::size_t from = 0) {
  constexpr std::size_t short_bytes = 256;
  if (part.size() <= 1 || text.size() < from + part.size() + 15) return text.find(part, from);
  if (text.size() <= from + short_bytes) return find_by_ends(text, part, from);
  const void* found = ::memmem(&text[from], text.size() - from, part.data(), part.size());
  return found == nullptr ? std::string_view::npos : static_cast<const char*>(found) - text.data();
}

inline std::int64_t count_characters(std::string_view text) {
  std::int64_t count = 0;
  for (std::size_t at = 0; at < text.size(); ++at) count += at == 0 || !continues_character(text[at]);
  return count;
}

}  // namespace shoal
