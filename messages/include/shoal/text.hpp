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

/// A finite number that is not negative, and nothing else.
std::optional<double> parse_real(std::string_view text);

/// "5" or "5%", over 0 and at most `max`.
Result<double> parse_percent(std::string_view text, double max);

/// The milliseconds in "600us", "0.6ms" or "2s", up to an hour.
Result<double> parse_milliseconds(std::string_view text);

/// With three figures: "0.971 ms", "72.7 ms", "1.25 s".
std::string format_milliseconds(double ms);

/// "2024-01-31T09:00:00Z"
std::string iso_time(std::int64_t unix_seconds);

/// The pieces between separators, empty ones too.
std::vector<std::string> split(std::string_view text, char separator);

std::string join(const std::vector<std::string>& pieces, std::string_view separator);

/// For a mistyped name: ` Did you mean "x" or "y"?`, or nothing when no known name is close.
std::string suggest_nearest(std::string_view typed, const std::vector<std::string>& known);

}  // namespace shoal
