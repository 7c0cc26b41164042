#include <shoal/errors.hpp>

#include "storage/base/text.hpp"

namespace shoal {

std::string quote(std::string_view bytes) {
  constexpr std::size_t shown_bytes_max = 200;
  const bool is_text = is_utf8(bytes);
  std::size_t shown = std::min(bytes.size(), shown_bytes_max);
  while (is_text && shown < bytes.size() && (bytes[shown] & 0xc0) == 0x80) ++shown;

  std::string out = "\"";
  for (const char letter : bytes.substr(0, shown)) {
    const auto byte = static_cast<unsigned char>(letter);
    if (letter == '"' || letter == '\\') {
      out += '\\';
      out += letter;
    } else if (byte < 0x20 || byte == 0x7f || (byte > 0x7f && !is_text)) {
      out += fmt::format("\\x{:02x}", byte);
    } else {
      out += letter;
    }
  }
  return out + (shown < bytes.size() ? "\"..." : "\"");
}

}  // namespace shoal
