#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "storage/forms/columns/sql_type.hpp"

namespace shoal {

// The Gregorian calendar, for the years 1 to 9999, with no time zones. Days count from 1970-01-01.

inline constexpr std::int64_t second_us = 1'000'000;
inline constexpr std::int64_t minute_us = 60 * second_us;
inline constexpr std::int64_t hour_us = 60 * minute_us;
inline constexpr std::int64_t day_us = 24 * hour_us;
inline constexpr std::int64_t day_min = -719'162;
inline constexpr std::int64_t day_max = 2'932'896;

struct CivilDate {
  std::int64_t year = 1970;
  std::int64_t month = 1;
  std::int64_t day = 1;
};

/// Empty if there is no such date.
std::optional<std::int64_t> day_of(CivilDate date);
CivilDate civil_date(std::int64_t day);

/// The day in which a timestamp lies.
inline std::int64_t day_of_timestamp(std::int64_t time_us) {
  return time_us / day_us - (time_us % day_us < 0);
}

/// The same day of another month, or the last day of a month that is too short.
std::optional<std::int64_t> add_months(std::int64_t day, std::int64_t months);

/// How to read a date that neither starts with its year nor names its month.
enum class DateOrder : std::uint8_t { unknown, day_first, month_first };

struct Moment {
  std::int64_t day = 0;
  std::int64_t time_us = 0;  ///< Since midnight.
  std::int64_t zone_us = 0;  ///< Ahead of UTC.
  bool has_time = false;
  std::int64_t extra_ns = 0;  ///< Past `time_us`.
};

/// Reads "2024-01-31", "2024/1/31", "31 Jan 2024", "January 31, 2024" and, given their order, "31.01.2024"
/// and "1/31/2024". A time of day may follow, to the microsecond unless `takes_nanoseconds` is set.
std::optional<Moment> parse_moment(std::string_view text, DateOrder order, bool takes_nanoseconds = false);

/// A date or a timestamp, as nanoseconds since 1970.
Int128 to_nanoseconds(SqlType type, Int128 value);
/// The latest value of a date or timestamp type that is not after that time.
Int128 from_nanoseconds(SqlType type, Int128 time_ns);
/// The value that is that moment, which is taken to UTC for a timestamp. Empty if the type has none.
std::optional<Int128> exact_time(SqlType type, const Moment& moment);

std::string format_date(std::int64_t day);
std::string format_timestamp(std::int64_t time_us, std::int64_t extra_ns = 0);

}  // namespace shoal
