#include "storage/forms/columns/decimal.hpp"

#include <algorithm>
#include <array>
#include <charconv>

namespace shoal {
namespace {

using Unsigned = unsigned __int128;

constexpr auto powers = [] {
  std::array<Int128, digits_max + 1> made{1};
  for (std::size_t i = 1; i < made.size(); ++i) made[i] = made[i - 1] * 10;
  return made;
}();

Unsigned magnitude(Int128 value) {
  return value < 0 ? -static_cast<Unsigned>(value) : static_cast<Unsigned>(value);
}

struct Quotient {
  Unsigned whole;
  Unsigned rest;
};

/// Takes one bit of `other` at a time, keeping the running product as a quotient and a remainder.
std::optional<Quotient> divide_wide_product(Unsigned one, Unsigned other, Unsigned divisor) {
  const Quotient step{one / divisor, one % divisor};
  Quotient sum{0, 0};
  const auto add = [&](Quotient term) {
    sum.rest += term.rest;
    const bool carries = sum.rest >= divisor;
    if (carries) sum.rest -= divisor;
    return !__builtin_add_overflow(sum.whole, term.whole, &sum.whole) &&
           !__builtin_add_overflow(sum.whole, Unsigned{carries}, &sum.whole);
  };
  for (int bit = 127; bit >= 0; --bit) {
    if (!add(sum) || (((other >> bit) & 1) != 0 && !add(step))) return {};
  }
  return sum;
}

bool take_sign(std::string_view& text) {
  const bool is_negative = text.starts_with('-');
  if (is_negative || text.starts_with('+')) text.remove_prefix(1);
  return is_negative;
}

std::optional<int> parse_exponent(std::string_view text) {
  const bool is_negative = take_sign(text);
  std::uint16_t exponent = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), exponent);
  if (error != std::errc() || end != text.end()) return {};
  return is_negative ? -exponent : exponent;
}

}  // namespace

Int128 power_of_ten(unsigned exponent) {
  return powers.at(exponent);
}

std::optional<Int128> multiply_divide(Int128 one, Int128 other, Int128 divisor) {
  const Unsigned by = magnitude(divisor);
  Unsigned product = 0;
  const std::optional<Quotient> quotient = __builtin_mul_overflow(magnitude(one), magnitude(other), &product)
                                               ? divide_wide_product(magnitude(one), magnitude(other), by)
                                               : Quotient{product / by, product % by};
  if (!quotient || quotient->whole >= magnitude(powers[digits_max])) return {};
  const auto rounded = static_cast<Int128>(quotient->whole + (quotient->rest >= by - quotient->rest));
  return ((one < 0) != (other < 0)) != (divisor < 0) ? -rounded : rounded;
}

std::optional<Int128> rescale(Decimal value, unsigned scale) {
  if (scale < value.scale) {
    return value.scale - scale > digits_max ? 0
                                            : multiply_divide(value.digits, 1, powers[value.scale - scale]);
  }
  Int128 scaled = 0;
  if (scale - value.scale > digits_max ||
      __builtin_mul_overflow(value.digits, powers[scale - value.scale], &scaled))
    return {};
  return scaled;
}

std::optional<Decimal> parse_decimal(std::string_view text, bool may_round) {
  const bool is_negative = take_sign(text);
  Int128 digits = 0;
  long scale = 0;
  bool has_point = false;
  bool has_digit = false;
  for (; !text.empty() && (text.front() | ' ') != 'e'; text.remove_prefix(1)) {
    if (text.front() == '.' && !has_point) {
      has_point = true;
      continue;
    }
    if (text.front() < '0' || text.front() > '9') return {};
    has_digit = true;
    if (digits < powers[digits_max - 1]) {
      digits = digits * 10 + (text.front() - '0');
      scale += has_point;
    } else if (!has_point || !may_round) {
      return {};
    }
  }
  const std::optional<int> exponent = text.empty() ? 0 : parse_exponent(text.substr(1));
  if (!has_digit || !exponent) return {};
  scale -= *exponent;
  if (is_negative) digits = -digits;
  if (scale >= 0) return Decimal{digits, static_cast<unsigned>(scale)};
  const auto whole = rescale({digits, 0}, -scale);
  return whole ? std::optional(Decimal{*whole, 0}) : std::nullopt;
}

std::string format_decimal(Decimal value) {
  std::string text;
  Unsigned rest = magnitude(value.digits);
  for (unsigned place = 0; rest != 0 || place <= value.scale; ++place) {
    if (place == value.scale && place != 0) text += '.';
    const Unsigned tens = rest >> 64 == 0 ? static_cast<std::uint64_t>(rest) / 10 : rest / 10;
    text += static_cast<char>('0' + (rest - tens * 10));
    rest = tens;
  }
  if (value.digits < 0) text += '-';
  std::reverse(text.begin(), text.end());
  return text;
}

double to_real(Decimal value) {
  // One division rounds correctly while both of its operands are exact.
  if (magnitude(value.digits) >> 53 == 0 && value.scale <= 22) {
    return static_cast<double>(static_cast<std::int64_t>(value.digits)) /
           static_cast<double>(powers[value.scale]);
  }
  const std::string text = format_decimal(value);
  double real = 0;
  std::from_chars(text.data(), text.data() + text.size(), real);
  return real;
}

}  // namespace shoal
