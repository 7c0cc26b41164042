#include "storage/ingest/text/encoding.hpp"

#include <algorithm>
#include <cstdint>

#include "storage/base/unicode.hpp"

namespace shoal {
namespace {

using namespace std::string_view_literals;

struct WideEncoding {
  std::string_view name;
  std::string_view mark;  ///< One code unit long.
  bool is_big_endian;
};

// UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
constexpr WideEncoding wide_encodings[] = {{"UTF-32LE", "\xff\xfe\0\0"sv, false},
                                           {"UTF-32BE", "\0\0\xfe\xff"sv, true},
                                           {"UTF-16LE", "\xff\xfe", false},
                                           {"UTF-16BE", "\xfe\xff", true}};

/// Leaves out the controls that text does use: white space, separators, escape and DOS's end mark.
bool is_odd_control(std::uint32_t unit) {
  return unit < ' ' &&
         "\x01\t\n\v\f\r\x1a\x1b\x1e\x1f"sv.find(static_cast<char>(unit)) == std::string_view::npos;
}

/// How many code units are ASCII, or 0 if the bytes are not text in this encoding.
/// Every table has ASCII separators and line ends, whatever the script of its cells.
std::size_t count_ascii_units(std::string_view bytes, const WideEncoding& encoding) {
  constexpr std::uint32_t code_point_max = 0x10ffff;
  const std::size_t width = encoding.mark.size();
  const std::size_t units = bytes.size() / width;
  std::size_t ascii = 0;
  std::size_t controls = 0;
  bool has_line_end = false;
  for (; bytes.size() >= width; bytes.remove_prefix(width)) {
    std::uint32_t unit = 0;
    for (std::size_t i = 0; i < width; ++i) {
      unit = unit << 8 | static_cast<unsigned char>(bytes[encoding.is_big_endian ? i : width - 1 - i]);
    }
    if (unit > code_point_max) return 0;
    controls += is_odd_control(unit);
    ascii += unit < 0x80;
    has_line_end |= unit == '\n' || unit == '\r';
  }
  const bool is_text = controls * 20 <= ascii && ascii * (has_line_end ? 100 : 2) >= units;
  return is_text && ascii > 1 ? ascii : 0;
}

}  // namespace

std::optional<MarkedEncoding> find_marked_encoding(std::string_view start) {
  if (start.starts_with(utf8_byte_order_mark)) return MarkedEncoding{"UTF-8", utf8_byte_order_mark.size()};
  std::optional<MarkedEncoding> best;
  std::size_t best_ascii = 0;
  for (const WideEncoding& encoding : wide_encodings) {
    if (start.starts_with(encoding.mark)) return MarkedEncoding{encoding.name, encoding.mark.size()};
    if (const std::size_t ascii = count_ascii_units(start, encoding); ascii > best_ascii) {
      best = MarkedEncoding{encoding.name};
      best_ascii = ascii;
    }
  }
  const bool shifts_to_kanji = start.find("\x1b$B") != std::string_view::npos;
  if (!best && shifts_to_kanji && ascii_prefix_bytes(start) == start.size())
    return MarkedEncoding{"ISO-2022-JP"};
  return best;
}

bool looks_binary(std::string_view start) {
  constexpr std::size_t stray_controls_max = 4;
  if (find_marked_encoding(start)) return false;
  const std::size_t controls =
      std::count_if(start.begin(), start.end(), [](unsigned char byte) { return is_odd_control(byte); });
  const bool is_utf8 = utf8_prefix_bytes(start) + 3 >= start.size();
  return controls > stray_controls_max && controls * (is_utf8 ? 4 : 50) > start.size();
}

}  // namespace shoal
