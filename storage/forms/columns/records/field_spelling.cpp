#include "storage/forms/columns/records/field_spelling.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "storage/forms/columns/calendar.hpp"
#include "storage/forms/columns/decimal.hpp"
#include "storage/forms/matching/fields.hpp"
#include "storage/json/json_string.hpp"

namespace shoal {
namespace {

constexpr std::int64_t seconds_a_day = 86'400;
constexpr std::int64_t calendar_second_min = day_min * seconds_a_day;
constexpr std::int64_t calendar_second_max = (day_max + 1) * seconds_a_day - 1;
constexpr std::size_t date_text_bytes = 10;
constexpr std::size_t timestamp_text_bytes = 19;

std::int64_t units_in_one(unsigned scale) {
  return static_cast<std::int64_t>(power_of_ten(scale));
}

/// The text of a stored value that is not itself text.
class ScalarSpeller {
 public:
  ScalarSpeller(const FieldSpelling& spelling, const SqlValue& stored) : spelling_(spelling) {
    const auto number = static_cast<std::int64_t>(stored.number);
    switch (spelling.notation) {
      case FieldSpelling::Notation::boolean:
        end_ = number != 0 ? std::copy_n("true", 4, end_) : std::copy_n("false", 5, end_);
        break;
      case FieldSpelling::Notation::real:
        put_real(stored.real);
        break;
      case FieldSpelling::Notation::date:
        put_date(number);
        break;
      case FieldSpelling::Notation::timestamp:
        put_timestamp(number);
        break;
      default:
        put_exact(number);
    }
  }

  std::string_view text() const { return {room_.data(), end_}; }

 private:
  void put_digits(std::uint64_t number, unsigned digits) {
    for (unsigned place = digits; place-- > 0; number /= 10)
      end_[place] = static_cast<char>('0' + number % 10);
    end_ += digits;
  }

  void put_pair(char mark, std::int64_t number) {
    *end_++ = mark;
    put_digits(number, 2);
  }

  void put_fraction(std::uint64_t units) {
    unsigned digits = spelling_.scale;
    for (; digits > spelling_.fraction_digits_min && units % 10 == 0; --digits) units /= 10;
    if (digits == 0) return;
    *end_++ = '.';
    put_digits(units, digits);
  }

  void put_exact(std::int64_t number) {
    if (number < 0) *end_++ = '-';
    const std::uint64_t size = number < 0 ? -static_cast<std::uint64_t>(number) : number;
    if (spelling_.scale == 0) {
      end_ = std::to_chars(end_, room_.end(), size).ptr;
      return;
    }
    const std::uint64_t one = units_in_one(spelling_.scale);
    end_ = std::to_chars(end_, room_.end(), size / one).ptr;
    put_fraction(size % one);
  }

  void put_real(double real) {
    end_ = std::to_chars(end_, room_.end(), real, std::chars_format::fixed).ptr;
    if (spelling_.fraction_digits_min > 0 && text().find('.') == std::string_view::npos)
      end_ = std::copy_n(".0", 2, end_);
  }

  void put_date(std::int64_t day) {
    const CivilDate date = civil_date(std::clamp(day, day_min, day_max));
    put_digits(date.year, 4);
    put_pair('-', date.month);
    put_pair('-', date.day);
  }

  void put_timestamp(std::int64_t units) {
    const std::int64_t one = units_in_one(spelling_.scale);
    const bool borrows = units % one < 0;
    const std::int64_t second = std::clamp(units / one - borrows, calendar_second_min, calendar_second_max);
    // From a day before the calendar starts, so that it is positive in every zone.
    const std::int64_t local =
        second + std::int64_t{spelling_.zone_minutes} * 60 - calendar_second_min + seconds_a_day;
    put_date(local / seconds_a_day + day_min - 1);
    put_pair(spelling_.has_space ? ' ' : 'T', local % seconds_a_day / 3600);
    put_pair(':', local % 3600 / 60);
    put_pair(':', local % 60);
    put_fraction(units % one + (borrows ? one : 0));
    if (spelling_.zone == FieldSpelling::Zone::z) *end_++ = 'Z';
    if (spelling_.zone != FieldSpelling::Zone::offset) return;
    put_pair(spelling_.zone_minutes < 0 ? '-' : '+', std::abs(spelling_.zone_minutes) / 60);
    put_pair(':', std::abs(spelling_.zone_minutes) % 60);
  }

  const FieldSpelling& spelling_;
  /// The smallest double has 324 digits after the point.
  std::array<char, 400> room_;
  char* end_ = room_.data();
};

// These readers take more than is ever spelled. What they give is spelled again, and compared.

/// Anything but digits gives a number that means nothing. There are at most 20 bytes.
Int128 digits_value(std::string_view digits) {
  std::uint64_t number = 0;
  for (const char digit : digits) number = number * 10 + (digit & 0xf);
  return number;
}

std::int64_t digits_at(std::string_view text, std::size_t first, std::size_t count) {
  return static_cast<std::int64_t>(digits_value(text.substr(first, count)));
}

/// Of the point and the digits that `text` may start with.
Int128 fraction_units(std::string_view text, unsigned scale) {
  if (!text.starts_with('.')) return 0;
  std::size_t digits = 0;
  while (digits < scale && digits + 1 < text.size() && text[digits + 1] >= '0' && text[digits + 1] <= '9')
    ++digits;
  return digits_value(text.substr(1, digits)) * power_of_ten(scale - digits);
}

std::optional<Int128> read_exact_units(std::string_view text, unsigned scale) {
  const bool is_negative = text.starts_with('-');
  if (is_negative) text.remove_prefix(1);
  const std::string_view whole = text.substr(0, text.find('.'));
  if (whole.size() > 19) return {};
  const Int128 units =
      digits_value(whole) * power_of_ten(scale) + fraction_units(text.substr(whole.size()), scale);
  return is_negative ? -units : units;
}

std::optional<Int128> read_date_days(std::string_view text) {
  if (text.size() < date_text_bytes) return {};
  return day_of({digits_at(text, 0, 4), digits_at(text, 5, 2), digits_at(text, 8, 2)});
}

std::optional<Int128> read_timestamp_units(std::string_view text, const FieldSpelling& spelling) {
  const auto day = read_date_days(text);
  if (!day || text.size() < timestamp_text_bytes) return {};
  const Int128 second = *day * seconds_a_day + digits_at(text, 11, 2) * 3600 +
                        (digits_at(text, 14, 2) - spelling.zone_minutes) * 60 + digits_at(text, 17, 2);
  if (second < calendar_second_min || second > calendar_second_max) return {};
  return second * power_of_ten(spelling.scale) +
         fraction_units(text.substr(timestamp_text_bytes), spelling.scale);
}

std::optional<SqlValue> read_scalar(std::string_view text, const FieldSpelling& spelling) {
  std::optional<Int128> number;
  switch (spelling.notation) {
    case FieldSpelling::Notation::real: {
      SqlValue value;
      std::from_chars(text.begin(), text.end(), value.real, std::chars_format::fixed);
      return std::isfinite(value.real) ? std::optional(value) : std::nullopt;
    }
    case FieldSpelling::Notation::boolean:
      number = text == "true" ? 1 : 0;
      break;
    case FieldSpelling::Notation::date:
      number = read_date_days(text);
      break;
    case FieldSpelling::Notation::timestamp:
      number = read_timestamp_units(text, spelling);
      break;
    default:
      number = read_exact_units(text, spelling.scale);
  }
  if (!number || !fits_integer(*number)) return {};
  return SqlValue{.number = *number};
}

}  // namespace

SqlType FieldSpelling::type() const {
  switch (notation) {
    case Notation::boolean:
      return boolean_type;
    case Notation::exact:
      return scale == 0 ? integer_type : decimal_type(scale);
    case Notation::real:
      return real_type;
    case Notation::date:
      return date_type;
    case Notation::timestamp:
      return scale <= 6 ? timestamp_type : nano_timestamp_type;
    default:
      return text_type;
  }
}

SqlType FieldSpelling::stored_type() const {
  if (notation <= Notation::nested) return text_type;
  return notation == Notation::real ? real_type : integer_type;
}

bool FieldSpelling::is_valid() const {
  if (notation > Notation::timestamp || zone > Zone::offset) return false;
  if (zone == Zone::offset ? std::abs(zone_minutes) >= 24 * 60 : zone_minutes != 0) return false;
  switch (notation) {
    case Notation::exact:
      return scale <= exact_scale_max && fraction_digits_min <= scale;
    case Notation::timestamp:
      return is_quoted && scale <= timestamp_scale_max && fraction_digits_min <= scale;
    case Notation::real:
      return scale == 0 && fraction_digits_min <= 1;
    case Notation::boolean:
      return scale == 0;
    default:
      return scale == 0 && is_quoted == (notation != Notation::nested);
  }
}

std::optional<SqlValue> FieldSpelling::read(std::string_view json, std::string& room) const {
  if (json.starts_with('"') != is_quoted) return {};
  if (notation == Notation::nested) {
    if (!json.starts_with('{') && !json.starts_with('[')) return {};
    return SqlValue{.text = json};
  }
  const std::string_view written = is_quoted ? json.substr(1, json.size() - 2) : json;
  if (notation > Notation::nested) {
    const auto value = read_scalar(written, *this);
    return value && ScalarSpeller(*this, *value).text() == written ? value : std::nullopt;
  }
  if (notation != Notation::ascii_text && written.find('\\') == std::string_view::npos)
    return SqlValue{.text = written};
  if (notation == Notation::plain_text) return {};
  const SqlValue value{.text = Field{.spelling = written, .kind = Field::Kind::json_string}.content(room)};
  std::string again;
  spell(value, again);
  return again == json ? std::optional(value) : std::nullopt;
}

void FieldSpelling::spell(const SqlValue& stored, std::string& out) const {
  if (notation == Notation::escaped_text) return append_json_string(stored.text, out);
  if (is_quoted) out += '"';
  if (notation == Notation::ascii_text) {
    spell_json(stored.text, true, out);
  } else {
    spell_content(stored, out);
  }
  if (is_quoted) out += '"';
}

void FieldSpelling::spell_content(const SqlValue& stored, std::string& out) const {
  if (notation <= Notation::nested) {
    out += stored.text;
  } else {
    out += ScalarSpeller(*this, stored).text();
  }
}

}  // namespace shoal
