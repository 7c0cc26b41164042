#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <shoal/result.hpp>
#include <string>
#include <string_view>

namespace shoal {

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

}  // namespace shoal
