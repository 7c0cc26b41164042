#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

namespace shoal {

/// An encoding that a file's first bytes give away.
struct MarkedEncoding {
  std::string_view name;
  std::size_t mark_bytes = 0;  ///< The length of the byte-order mark, if it has one.
};

/// How much of a file the functions here should be shown.
inline constexpr std::size_t encoding_sample_bytes = 4096;

/// Recognises byte-order marks, UTF-16 and UTF-32 without one, and ISO-2022-JP, which passes for ASCII.
std::optional<MarkedEncoding> find_marked_encoding(std::string_view start);

/// Whether the bytes are text in no encoding.
bool looks_binary(std::string_view start);

}  // namespace shoal
