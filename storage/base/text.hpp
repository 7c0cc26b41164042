#pragma once

#include <cstdint>
#include <shoal/text.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

bool is_utf8(std::string_view bytes);

std::string_view trim_spaces(std::string_view text);

/// Changes A to Z only.
std::string lower_ascii(std::string_view text);

/// The first line of `text`, with its line end.
std::string_view first_line(std::string_view text);

/// LF, CRLF and CR each count as one.
std::uint64_t count_line_ends(std::string_view text);

}  // namespace shoal
