#include "storage/forms/columns/calendar.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <chrono>

namespace shoal {
namespace {

constexpr std::array<std::string_view, 12> month_names{"january",   "february", "march",    "april",
                                                       "may",       "june",     "july",     "august",
                                                       "september", "october",  "november", "december"};

/// Takes the pieces of a date from the front of a text.
class MomentScanner {
 public:
  struct Field {
    std::int64_t value = 0;
    unsigned digits = 0;
    bool is_name = false;

    bool is_short() const { return digits == 1 || digits == 2; }
  };

  explicit MomentScanner(std::string_view text) : rest_(text) {}

  bool ended() const { return rest_.empty(); }

  /// The character taken, or 0.
  char take_one_of(std::string_view characters) {
    if (rest_.empty() || std::ranges::find(characters, rest_.front()) == characters.end()) return 0;
    const char taken = rest_.front();
    rest_.remove_prefix(1);
    return taken;
  }

  /// `word` is in lower case, and the text in any.
  bool take_word(std::string_view word) {
    const auto is_alike = [](char one, char other) { return one == (other | ' '); };
    if (!std::ranges::equal(word, rest_.substr(0, word.size()), is_alike)) return false;
    rest_.remove_prefix(word.size());
    return true;
  }

  Field take_number() {
    Field field;
    for (; field.digits < 10 && !rest_.empty() && rest_.front() >= '0' && rest_.front() <= '9';
         ++field.digits) {
      field.value = field.value * 10 + (rest_.front() - '0');
      rest_.remove_prefix(1);
    }
    return field;
  }

  Field take_number_or_month() {
    const Field number = take_number();
    for (std::int64_t month = 0; month < 12 && number.digits == 0; ++month) {
      if (take_word(month_names[month]) || take_word(month_names[month].substr(0, 3)))
        return {month + 1, 0, true};
    }
    return number;
  }

 private:
  std::string_view rest_;
};

std::optional<std::int64_t> take_date(MomentScanner& text, DateOrder order) {
  const auto first = text.take_number_or_month();
  const char separator = text.take_one_of("-/. ");
  const auto second = text.take_number_or_month();
  const bool has_name = first.is_name || second.is_name;
  if (has_name) text.take_one_of(",");
  if (separator == 0 || text.take_one_of("-/. ") != separator || (separator == ' ' && !has_name)) return {};
  const auto third = text.take_number();
  if (!second.is_short() && !second.is_name) return {};
  if (first.digits == 4 && third.is_short()) return day_of({first.value, second.value, third.value});
  if (third.digits != 4 || (first.is_name ? second.is_name : !first.is_short())) return {};
  if (has_name) order = first.is_name ? DateOrder::month_first : DateOrder::day_first;
  if (order == DateOrder::unknown) return {};
  return order == DateOrder::day_first ? day_of({third.value, second.value, first.value})
                                       : day_of({third.value, first.value, second.value});
}

/// In nanoseconds, as is take_time().
std::optional<std::int64_t> take_seconds(MomentScanner& text) {
  if (text.take_one_of(":") == 0) return 0;
  const auto seconds = text.take_number();
  if (seconds.digits != 2 || seconds.value > 59) return {};
  if (text.take_one_of(".") == 0) return seconds.value * second_us * 1000;
  auto fraction = text.take_number();
  for (; fraction.digits > 9 && fraction.value % 10 == 0; --fraction.digits) fraction.value /= 10;
  if (fraction.digits == 0 || fraction.digits > 9) return {};
  for (; fraction.digits < 9; ++fraction.digits) fraction.value *= 10;
  return seconds.value * second_us * 1000 + fraction.value;
}

std::optional<std::int64_t> take_time(MomentScanner& text) {
  auto hours = text.take_number();
  if (!hours.is_short() || hours.value > 23 || text.take_one_of(":") == 0) return {};
  const auto minutes = text.take_number();
  const auto seconds_ns = take_seconds(text);
  if (minutes.digits != 2 || minutes.value > 59 || !seconds_ns) return {};
  text.take_one_of(" ");
  if (const bool is_late = text.take_word("pm"); is_late || text.take_word("am")) {
    if (hours.value < 1 || hours.value > 12) return {};
    hours.value = hours.value % 12 + (is_late ? 12 : 0);
  }
  return (hours.value * hour_us + minutes.value * minute_us) * 1000 + *seconds_ns;
}

std::optional<std::int64_t> take_zone(MomentScanner& text) {
  if (text.ended() || text.take_word("z") || text.take_word("utc")) return 0;
  const char sign = text.take_one_of("+-");
  const auto hours = text.take_number();
  if (sign == 0 || (hours.digits != 2 && hours.digits != 4)) return {};
  std::int64_t clock = hours.digits == 4 ? hours.value : hours.value * 100;
  if (hours.digits == 2 && text.take_one_of(":") != 0) {
    const auto minutes = text.take_number();
    if (minutes.digits != 2) return {};
    clock += minutes.value;
  }
  if (clock / 100 > 15 || clock % 100 > 59) return {};
  return (sign == '-' ? -1 : 1) * (clock / 100 * hour_us + clock % 100 * minute_us);
}

std::int64_t nanoseconds_in_unit(SqlType type) {
  if (type.is(TypeKind::date)) return day_us * 1000;
  return type.has_nanoseconds() ? 1 : 1000;
}

}  // namespace

std::optional<std::int64_t> day_of(CivilDate date) {
  if (date.year < 1 || date.year > 9999 || date.month < 1 || date.month > 12 || date.day < 1 || date.day > 31)
    return {};
  const auto found = std::chrono::year(static_cast<int>(date.year)) / static_cast<int>(date.month) /
                     static_cast<int>(date.day);
  if (!found.ok()) return {};
  return std::chrono::sys_days(found).time_since_epoch().count();
}

CivilDate civil_date(std::int64_t day) {
  const std::chrono::year_month_day date{std::chrono::sys_days(std::chrono::days(day))};
  return {static_cast<int>(date.year()), static_cast<unsigned>(date.month()),
          static_cast<unsigned>(date.day())};
}

std::optional<std::int64_t> add_months(std::int64_t day, std::int64_t months) {
  if (months < -120'000 || months > 120'000) return {};
  CivilDate date = civil_date(day);
  const std::int64_t total = date.year * 12 + date.month - 1 + months;
  date.year = total / 12;
  date.month = total % 12 + 1;
  while (date.day > 28 && !day_of(date)) --date.day;
  return day_of(date);
}

std::optional<Moment> parse_moment(std::string_view text, DateOrder order, bool takes_nanoseconds) {
  MomentScanner scanner(text);
  const auto day = take_date(scanner, order);
  if (!day) return {};
  if (scanner.ended()) return Moment{.day = *day};
  if (scanner.take_one_of("T ") == 0) return {};
  const auto time_ns = take_time(scanner);
  const auto zone_us = take_zone(scanner);
  if (!time_ns || !zone_us || !scanner.ended() || (*time_ns % 1000 != 0 && !takes_nanoseconds)) return {};
  return Moment{*day, *time_ns / 1000, *zone_us, true, *time_ns % 1000};
}

Int128 to_nanoseconds(SqlType type, Int128 value) {
  return value * nanoseconds_in_unit(type);
}

Int128 from_nanoseconds(SqlType type, Int128 time_ns) {
  const std::int64_t unit = nanoseconds_in_unit(type);
  return time_ns / unit - (time_ns % unit < 0);
}

std::optional<Int128> exact_time(SqlType type, const Moment& moment) {
  const std::int64_t zone_us = type.is(TypeKind::date) ? 0 : moment.zone_us;
  const std::int64_t time_us = moment.day * day_us + moment.time_us - zone_us;
  if (day_of_timestamp(time_us) < day_min || day_of_timestamp(time_us) > day_max) return {};
  const Int128 time_ns = Int128{time_us} * 1000 + moment.extra_ns;
  const Int128 value = from_nanoseconds(type, time_ns);
  return to_nanoseconds(type, value) == time_ns ? std::optional(value) : std::nullopt;
}

std::string format_date(std::int64_t day) {
  const CivilDate date = civil_date(day);
  return fmt::format("{:04}-{:02}-{:02}", date.year, date.month, date.day);
}

std::string format_timestamp(std::int64_t time_us, std::int64_t extra_ns) {
  const std::int64_t day = day_of_timestamp(time_us);
  const std::int64_t time = time_us - day * day_us;
  std::string text =
      fmt::format("{} {:02}:{:02}:{:02}.{:09}", format_date(day), time / hour_us, time / minute_us % 60,
                  time / second_us % 60, time % second_us * 1000 + extra_ns);
  text.resize(text.find_last_not_of('0') + 1);
  if (text.back() == '.') text.pop_back();
  return text;
}

}  // namespace shoal
