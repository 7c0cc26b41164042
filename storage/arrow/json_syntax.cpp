#include "storage/arrow/json_syntax.hpp"

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <cstring>

#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr std::string_view escape_letters = "\"\\bfnrt/";
constexpr std::string_view escaped_letters = "\"\\\b\f\n\r\t/";

bool is_json_space(char letter) {
  return letter == ' ' || letter == '\n' || letter == '\t' || letter == '\r';
}

constexpr std::uint64_t high_bits = 0x8080'8080'8080'8080;

/// Has a high bit set if a JSON string must escape any of the word's bytes.
std::uint64_t escapes_in(std::uint64_t word) {
  constexpr std::uint64_t ones = 0x0101'0101'0101'0101;
  const auto any_below = [](std::uint64_t bytes, std::uint64_t bound) {
    return (bytes - ones * bound) & ~bytes;
  };
  return any_below(word, ' ') | any_below(word ^ ones * '"', 1) | any_below(word ^ ones * '\\', 1);
}

/// The bytes before the first that a JSON string must escape. All of them are ORed into `seen`.
std::size_t plain_prefix(std::string_view text, std::uint64_t& seen) {
  std::size_t at = 0;
  for (std::uint64_t word = 0; at + sizeof word <= text.size(); at += sizeof word) {
    std::memcpy(&word, text.data() + at, sizeof word);
    if ((escapes_in(word) & high_bits) != 0) break;
    seen |= word;
  }
  for (; at < text.size(); ++at) {
    const auto byte = static_cast<unsigned char>(text[at]);
    if (byte < ' ' || byte == '"' || byte == '\\') break;
    seen |= byte;
  }
  return at;
}

void append_code_point(unsigned point, std::string& out) {
  const unsigned following = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
  out += static_cast<char>(following == 0 ? point : 0xff80U >> following | point >> 6 * following);
  for (unsigned i = following; i-- > 0;) out += static_cast<char>(0x80 | (point >> 6 * i & 0x3f));
}

}  // namespace

char* write_quoted_ascii(std::string_view text, char* out) {
  *out++ = '"';
  std::uint64_t word = 0x2020'2020'2020'2020;
  std::uint64_t found = 0;
  if (text.size() < sizeof word) {
    for (std::size_t at = 0; at < text.size(); ++at)
      word = word << 8 | static_cast<unsigned char>(out[at] = text[at]);
    found = word | escapes_in(word);
  } else {
    for (std::size_t next = 0; next < text.size(); next += sizeof word) {
      const std::size_t at = std::min(next, text.size() - sizeof word);
      std::memcpy(&word, text.data() + at, sizeof word);
      std::memcpy(out + at, &word, sizeof word);
      found |= word | escapes_in(word);
    }
  }
  out[text.size()] = '"';
  return (found & high_bits) == 0 ? out + text.size() + 1 : nullptr;
}

std::string_view JsonCursor::rest() {
  while (!rest_.empty() && is_json_space(rest_.front())) rest_.remove_prefix(1);
  return rest_;
}

bool JsonCursor::take(char punctuation) {
  if (peek() != punctuation) return false;
  rest_.remove_prefix(1);
  return true;
}

bool JsonCursor::take_null() {
  if (!rest().starts_with("null")) return false;
  rest_.remove_prefix(4);
  return true;
}

std::string_view JsonCursor::word() {
  const std::string_view start = rest();
  const auto* end = std::ranges::find_if(start, [](char letter) {
    return letter == ',' || letter == '}' || letter == ']' || is_json_space(letter);
  });
  rest_ = {end, start.end()};
  return {start.begin(), end};
}

std::optional<std::string_view> JsonCursor::string(std::string& storage) {
  if (!take('"')) return std::nullopt;
  storage.clear();
  std::uint64_t seen = 0;
  for (;;) {
    std::string_view text = rest_.substr(0, plain_prefix(rest_, seen));
    if (text.size() == rest_.size()) return std::nullopt;
    const char stop = rest_[text.size()];
    rest_.remove_prefix(text.size() + 1);
    if (stop != '"' || !storage.empty()) text = storage.append(text);
    if (stop == '"')
      return (seen & 0x8080'8080'8080'8080) == 0 || is_utf8(text) ? std::optional(text) : std::nullopt;
    if (stop != '\\' || !take_escape(storage)) return std::nullopt;
  }
}

std::string_view JsonCursor::value() {
  const char first = peek();
  if (first != '"' && first != '[' && first != '{') return word();
  std::size_t at = 0;
  std::size_t depth = 0;
  bool in_string = false;
  do {
    const char letter = rest_[at++];
    if (letter == '"') in_string = !in_string;
    if (in_string && letter == '\\') ++at;
    if (!in_string && (letter == '[' || letter == '{')) ++depth;
    if (!in_string && (letter == ']' || letter == '}')) --depth;
  } while (at < rest_.size() && (in_string || depth > 0));
  const std::string_view whole = rest_.substr(0, at);
  rest_.remove_prefix(whole.size());
  return whole;
}

bool JsonCursor::take_escape(std::string& out) {
  if (rest_.empty()) return false;
  if (const std::size_t known = escape_letters.find(rest_.front()); known != std::string_view::npos) {
    out += escaped_letters[known];
    rest_.remove_prefix(1);
    return true;
  }
  std::optional<unsigned> point = take_code_unit();
  if (!point || *point >> 10 == 0xdc00 >> 10) return false;
  if (*point >> 10 == 0xd800 >> 10) {
    if (!rest_.starts_with('\\')) return false;
    rest_.remove_prefix(1);
    const std::optional<unsigned> low = take_code_unit();
    if (!low || *low >> 10 != 0xdc00 >> 10) return false;
    point = 0x10000 + ((*point & 0x3ff) << 10 | (*low & 0x3ff));
  }
  append_code_point(*point, out);
  return true;
}

std::optional<unsigned> JsonCursor::take_code_unit() {
  unsigned unit = 0;
  if (rest_.size() < 5 || rest_.front() != 'u') return std::nullopt;
  if (std::from_chars(rest_.data() + 1, rest_.data() + 5, unit, 16).ptr != rest_.data() + 5)
    return std::nullopt;
  rest_.remove_prefix(5);
  return unit;
}

}  // namespace shoal
