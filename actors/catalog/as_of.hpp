#pragma once

#include <cstdint>
#include <shoal/result.hpp>
#include <string>
#include <string_view>

namespace shoal {

// A version's as-of time, in Unix milliseconds. 0 is none.

/// Reads ISO 8601 with a zone. It rounds down to a millisecond, since too early is always safe.
Result<std::uint64_t> parse_as_of(std::string_view text);
/// Such as "2024-01-31T09:00:00Z", with milliseconds if it has any. Empty for none.
std::string as_of_text(std::uint64_t as_of);

/// A time in the future would hide writes that have yet to be made.
Result<> check_as_of_has_passed(std::uint64_t as_of, std::uint64_t now);

}  // namespace shoal
