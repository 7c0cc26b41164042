#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

// Sizes, times and lists, as Shoal's options take them and its reports show them.

/// Decimal digits and nothing else.
std::optional<std::uint64_t> parse_count(std::string_view text);

/// "512", "64MB" (powers of 1,000) or "1.5GiB" (powers of 1,024), in any letter case.
Result<std::uint64_t> parse_size(std::string_view text);

/// "250ms", "10s", "1.5m" or "2h".
Result<std::chrono::milliseconds> parse_time(std::string_view text);

/// "3.2 MB"
std::string format_size(std::uint64_t bytes);

/// "32,527"
std::string format_count(std::uint64_t count);

/// "2024-01-31T09:00:00Z"
std::string iso_time(std::int64_t unix_seconds);

/// The pieces between separators, empty ones too.
std::vector<std::string> split(std::string_view text, char separator);

std::string join(const std::vector<std::string>& pieces, std::string_view separator);

/// For a mistyped name: ` Did you mean "x" or "y"?`, or nothing when no known name is close.
std::string suggest_nearest(std::string_view typed, const std::vector<std::string>& known);

}  // namespace shoal
