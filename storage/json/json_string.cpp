#include "storage/json/json_string.hpp"

#include <algorithm>
#include <array>

#include "storage/base/byte_search.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr std::string_view briefly_escaped = "\"\\\b\f\n\r\t";
constexpr std::string_view brief_escapes = "\"\\bfnrt";

char* write_escape(char byte, char* out) {
  *out++ = '\\';
  if (const std::size_t brief = briefly_escaped.find(byte); brief != std::string_view::npos) {
    *out++ = brief_escapes[brief];
    return out;
  }
  out = std::copy_n(byte < 0x10 ? "u000" : "u001", 4, out);
  *out++ = "0123456789abcdef"[byte & 0xf];
  return out;
}

}  // namespace

char* write_escaped(std::string_view text, char* out) {
  for (const char* from = text.begin();;) {
    const char* const special = find_byte(from, text.end(), needs_escape);
    out = std::copy(from, special, out);
    if (special == text.end()) return out;
    out = write_escape(*special, out);
    from = special + 1;
  }
}

std::size_t escaped_bytes(std::string_view text) {
  std::size_t bytes = text.size();
  for (const char byte : text) {
    if (!needs_escape(static_cast<unsigned char>(byte))) continue;
    bytes += briefly_escaped.find(byte) == std::string_view::npos ? escape_bytes_max - 1 : 1;
  }
  return bytes;
}

void append_json_string(std::string_view text, std::string& out) {
  out += '"';
  for (const char* from = text.begin();;) {
    const char* const special = find_byte(from, text.end(), needs_escape);
    out.append(from, special - from);
    if (special == text.end()) break;
    std::array<char, escape_bytes_max> escape;
    out.append(escape.data(), write_escape(*special, escape.data()) - escape.data());
    from = special + 1;
  }
  out += '"';
}

bool append_checked_json_string(std::string_view text, std::string& out) {
  const auto needs_care = [](auto byte) { return needs_escape(byte) | (byte > 0x7f); };
  if (find_byte(text.begin(), text.end(), needs_care) != text.end()) {
    append_json_string(text, out);
    return is_utf8(text);
  }
  out += '"';
  out += text;
  out += '"';
  return true;
}

}  // namespace shoal
