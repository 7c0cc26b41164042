#include <algorithm>
#include <array>

#include <shoal/errors.hpp>
#include "storage/forms/columns/calendar.hpp"
#include "storage/sql/expr/functions.hpp"
#include "storage/sql/expr/kernels.hpp"

namespace shoal {
namespace {

using Outcome = Result<SqlValue>;

struct Instant {
  explicit Instant(std::int64_t since_1970_us)
      : day(day_of_timestamp(since_1970_us)), time_us(since_1970_us - day * day_us), date(civil_date(day)) {}

  /// Monday is 0.
  std::int64_t weekday() const { return ((day + 3) % 7 + 7) % 7; }
  std::int64_t day_of_year() const { return day - day_of({date.year, 1, 1}).value_or(day) + 1; }
  /// The day that decides which year a week belongs to.
  Instant thursday() const { return Instant((day - weekday() + 3) * day_us); }
  std::int64_t start_of_month(std::int64_t month) const {
    return day_of({date.year, month, 1}).value_or(day) * day_us;
  }
  std::int64_t cut_to(std::int64_t unit_us) const { return day * day_us + time_us / unit_us * unit_us; }

  std::int64_t day;
  std::int64_t time_us;
  CivilDate date;
  std::int64_t extra_ns = 0;
};

struct TimeField {
  std::string_view name;
  std::int64_t (*extract)(const Instant&);
  std::int64_t (*truncate)(const Instant&) = nullptr;
  unsigned scale = 0;
};

constexpr auto fields = std::to_array<TimeField>({
    {"year", [](const Instant& at) { return at.date.year; },
     [](const Instant& at) { return at.start_of_month(1); }},
    {"month", [](const Instant& at) { return at.date.month; },
     [](const Instant& at) { return at.start_of_month(at.date.month); }},
    {"day", [](const Instant& at) { return at.date.day; },
     [](const Instant& at) { return at.cut_to(day_us); }},
    {"quarter", [](const Instant& at) { return (at.date.month + 2) / 3; },
     [](const Instant& at) { return at.start_of_month((at.date.month - 1) / 3 * 3 + 1); }},
    {"week", [](const Instant& at) { return (at.thursday().day_of_year() + 6) / 7; },
     [](const Instant& at) { return (at.day - at.weekday()) * day_us; }},
    {"hour", [](const Instant& at) { return at.time_us / hour_us; },
     [](const Instant& at) { return at.cut_to(hour_us); }},
    {"minute", [](const Instant& at) { return at.time_us / minute_us % 60; },
     [](const Instant& at) { return at.cut_to(minute_us); }},
    {"second", [](const Instant& at) { return at.time_us % minute_us; },
     [](const Instant& at) { return at.cut_to(second_us); }, 6},
    {"epoch", [](const Instant& at) { return at.cut_to(1); }, nullptr, 6},
    {"dow", [](const Instant& at) { return (at.weekday() + 1) % 7; }},
    {"isodow", [](const Instant& at) { return at.weekday() + 1; }},
    {"doy", [](const Instant& at) { return at.day_of_year(); }},
    {"isoyear", [](const Instant& at) { return at.thursday().date.year; }},
});

Result<const TimeField*> find_field(std::string_view name) {
  const auto* found = std::ranges::find(fields, name, &TimeField::name);
  if (found != fields.end()) return found;
  return invalid(
      "the field {} is not supported\nUse year, quarter, month, week, day, hour, minute, second, dow, "
      "isodow, doy, isoyear or epoch.",
      quote(name));
}

/// An argument that is a timestamp of either precision.
Instant instant_in(const FunctionCall& call, std::size_t arg) {
  if (!call.expr.args[arg]->type.has_nanoseconds()) return Instant(call.integer(arg));
  const Int128 time_us = from_nanoseconds(timestamp_type, call.args[arg].number);
  Instant instant(static_cast<std::int64_t>(time_us));
  instant.extra_ns = static_cast<std::int64_t>(call.args[arg].number - time_us * 1000);
  return instant;
}

Outcome extract(FunctionCall& call) {
  SHOAL_LET(field, find_field(call.text(0)));
  const Instant instant = instant_in(call, 1);
  const Int128 value = field->extract(instant);
  return SqlValue{call.expr.type.scale > field->scale ? value * 1000 + instant.extra_ns : value};
}

Outcome truncate(FunctionCall& call) {
  SHOAL_LET(field, find_field(call.text(0)));
  if (field->truncate == nullptr) return invalid("date_trunc() cannot cut to {}", quote(field->name));
  return SqlValue{field->truncate(instant_in(call, 1))};
}

Outcome add_days(FunctionCall& call) {
  const Int128 day = call.args[0].number + call.args[1].number;
  if (day < day_min || day > day_max) return out_of_range(date_type);
  return SqlValue{day};
}

/// A timestamp, months and microseconds.
Outcome add_interval(FunctionCall& call) {
  const Instant start = instant_in(call, 0);
  const auto day = add_months(start.day, call.integer(1));
  const Int128 time_us = Int128{day.value_or(0)} * day_us + start.time_us + call.args[2].number;
  if (!day || time_us < day_min * day_us || time_us >= (day_max + 1) * day_us)
    return out_of_range(timestamp_type);
  return SqlValue{call.expr.type.has_nanoseconds() ? time_us * 1000 + start.extra_ns : time_us};
}

Outcome make_date(FunctionCall& call) {
  if (const auto day = day_of({call.integer(0), call.integer(1), call.integer(2)})) return SqlValue{*day};
  return invalid("there is no date {}-{}-{}", call.integer(0), call.integer(1), call.integer(2));
}

constexpr auto time_table = std::to_array<SqlFunction>({
    {"extract", "ts", 'n', extract},
    {"date_trunc", "ts", 's', truncate},
    {"make_date", "iii", 'd', make_date},
    {"#add_days", "di", 'd', add_days},
    {"#add_interval", "sii", '=', add_interval},
    {"#days_between", "dd", 'i',
     [](FunctionCall& call) -> Outcome { return SqlValue{call.integer(0) - call.integer(1)}; }},
});

}  // namespace

std::span<const SqlFunction> time_functions() {
  return time_table;
}

Result<unsigned> time_field_scale(std::string_view field) {
  SHOAL_LET(found, find_field(field));
  return found->scale;
}

}  // namespace shoal
