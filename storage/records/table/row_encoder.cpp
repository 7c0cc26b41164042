#include "storage/records/table/row_encoder.hpp"

#include <algorithm>

#include "storage/base/limits.hpp"
#include "storage/records/bytes/byte_search.hpp"

namespace shoal {
namespace {

constexpr std::size_t escape_bytes_max = 6;
constexpr std::string_view closing = "\"}";
constexpr std::string_view briefly_escaped = "\"\\\b\f\n\r\t";
constexpr std::string_view brief_escapes = "\"\\bfnrt";

constexpr auto needs_escape = [](auto byte) { return (byte < ' ') | (byte == '"') | (byte == '\\'); };

char* write(std::string_view text, char* out) {
  return std::copy(text.begin(), text.end(), out);
}

char* write_escape(char byte, char* out) {
  *out++ = '\\';
  if (const std::size_t brief = briefly_escaped.find(byte); brief != std::string_view::npos) {
    *out++ = brief_escapes[brief];
    return out;
  }
  out = write(byte < 0x10 ? "u000" : "u001", out);
  *out++ = "0123456789abcdef"[byte & 0xf];
  return out;
}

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

}  // namespace

RowEncoder::RowEncoder(const std::vector<std::string>& names, const std::vector<std::size_t>& positions)
    : frame_bytes_(closing.size()) {
  for (std::size_t i = 0; i < names.size(); ++i) {
    std::string name(escaped_bytes(names[i]), '\0');
    write_escaped(names[i], name.data());
    members_.push_back({(i == 0 ? "{\"" : "\",\"") + name + "\":\"", positions[i]});
    frame_bytes_ += members_.back().opening.size();
  }
}

std::optional<std::string_view> RowEncoder::encode(Cells cells) {
  std::size_t room = frame_bytes_;
  for (const std::string_view cell : cells) room += cell.size() * escape_bytes_max;
  if (room > object_.size()) {
    // Only a row that might not fit is measured exactly.
    room = frame_bytes_;
    for (const std::string_view cell : cells) room += escaped_bytes(cell);
    if (room > value_bytes_max) return std::nullopt;
    constexpr std::size_t spare_bytes = std::size_t{256} << 10;
    if (room > object_.size()) object_ = std::string(std::min(room + spare_bytes, value_bytes_max), '\0');
  }
  char* out = object_.data();
  for (const Member& member : members_)
    out = write_escaped(cells[member.position], write(member.opening, out));
  return std::string_view(object_.data(), write(closing, out));
}

}  // namespace shoal
