#pragma once

#include <optional>

#include "storage/forms/columns/sql_type.hpp"

namespace shoal {

// Exact arithmetic on 128-bit integers. An empty result is an overflow. Halves round away from zero.

inline constexpr unsigned digits_max = 38;

struct Decimal {
  Int128 digits = 0;
  unsigned scale = 0;
};

/// `exponent` is at most `digits_max`.
Int128 power_of_ten(unsigned exponent);

/// one × other ÷ divisor, whose product may take 256 bits. The divisor is not 0.
std::optional<Int128> multiply_divide(Int128 one, Int128 other, Int128 divisor);

std::optional<Int128> rescale(Decimal value, unsigned scale);

inline bool fits_integer(Int128 value) {
  return value == static_cast<std::int64_t>(value);
}

/// "-12.50", ".5" or "1e-3". Digits past `digits_max` are dropped only if they follow the point and
/// `may_round` is set.
std::optional<Decimal> parse_decimal(std::string_view text, bool may_round = false);

std::string format_decimal(Decimal value);

double to_real(Decimal value);

}  // namespace shoal
