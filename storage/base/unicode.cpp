#include "storage/base/unicode.hpp"

#include <algorithm>
#include <bit>
#include <clocale>
#include <cwctype>

#include "storage/base/byte_search.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr std::size_t character_bytes_max = 4;
constexpr std::string_view spaces[] = {
    " ", "\t", "\r", "\n", "\x1a", "\u00a0", "\u200b", "\u3000", utf8_byte_order_mark};

std::size_t character_bytes(char lead) {
  return std::clamp<std::size_t>(std::countl_one(static_cast<unsigned char>(lead)), 1, character_bytes_max);
}

std::string_view without_cut_character(std::string_view bytes) {
  for (std::size_t back = 1; back < character_bytes_max && back <= bytes.size(); ++back) {
    if (character_bytes(bytes[bytes.size() - back]) > back) return bytes.substr(0, bytes.size() - back);
  }
  return bytes;
}

locale_t unicode_locale() {
  static const locale_t locale = [] {
    const locale_t unicode = ::newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    return unicode != nullptr ? unicode : ::newlocale(LC_CTYPE_MASK, "C", nullptr);
  }();
  return locale;
}

}  // namespace

std::size_t ascii_prefix_bytes(std::string_view bytes) {
  return find_byte(bytes.begin(), bytes.end(), [](auto byte) { return byte > 0x7f; }) - bytes.begin();
}

std::size_t utf8_prefix_bytes(std::string_view bytes) {
  if (const std::string_view whole = without_cut_character(bytes); is_utf8(whole)) return whole.size();
  std::size_t valid = 0;
  for (;;) {
    valid += ascii_prefix_bytes(bytes.substr(valid));
    if (valid == bytes.size()) return valid;
    const std::string_view character = bytes.substr(valid, character_bytes(bytes[valid]));
    if (!is_utf8(character)) return valid;
    valid += character.size();
  }
}

char32_t take_code_point(std::string_view& text) {
  const std::string_view character = text.substr(0, character_bytes(text[0]));
  text.remove_prefix(character.size());
  char32_t point = static_cast<unsigned char>(character[0]);
  if (character.size() > 1) point &= 0x7fU >> character.size();
  for (const char byte : character.substr(1)) point = point << 6 | (byte & 0x3f);
  return point;
}

char32_t to_lower(char32_t character) {
  return ::towlower_l(character, unicode_locale());
}

bool is_letter(char32_t character) {
  return ::iswalpha_l(character, unicode_locale()) != 0;
}

std::string_view trimmed(std::string_view text) {
  for (std::size_t size = 0; size != text.size() && !text.empty();) {
    if (is_visible_ascii(text.front()) && is_visible_ascii(text.back())) break;
    size = text.size();
    for (const std::string_view space : spaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

}  // namespace shoal
