#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

bool is_utf8(std::string_view bytes);

/// The pieces between separators, empty ones too.
std::vector<std::string> split(std::string_view text, char separator);

std::string join(const std::vector<std::string>& pieces, std::string_view separator);

/// For a mistyped name: ` Did you mean "x" or "y"?`, or nothing when no known name is close.
std::string suggest_nearest(std::string_view typed, const std::vector<std::string>& known);

std::string_view trim_spaces(std::string_view text);

/// Changes A to Z only.
std::string lower_ascii(std::string_view text);

/// LF, CRLF and CR each count as one.
std::uint64_t count_line_ends(std::string_view text);

}  // namespace shoal
