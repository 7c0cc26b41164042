#pragma once

#include <optional>
#include <shoal/result.hpp>
#include <string>
#include <string_view>

namespace shoal {

/// A finite number that is not negative, and nothing else.
std::optional<double> parse_decimal(std::string_view text);

/// "5" or "5%", over 0 and at most `max`.
Result<double> parse_percent(std::string_view text, double max);

/// The milliseconds in "600us", "0.6ms" or "2s", up to an hour.
Result<double> parse_milliseconds(std::string_view text);

/// With three figures: "0.971 ms", "72.7 ms", "1.25 s".
std::string format_milliseconds(double ms);

}  // namespace shoal
