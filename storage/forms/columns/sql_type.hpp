#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace shoal {

using Int128 = __int128;

/// The numbers are stored in manifests. An interval is only ever an operand of date arithmetic.
enum class TypeKind : std::uint8_t { boolean, integer, decimal, real, date, timestamp, text, interval };

/// A decimal has up to 38 digits, of which this many at most follow the point.
inline constexpr unsigned scale_max = 30;

struct SqlType {
  TypeKind kind = TypeKind::text;
  /// A decimal's digits after the point. For a timestamp, 9 if it counts nanoseconds, and otherwise 0.
  std::uint8_t scale = 0;

  bool operator==(const SqlType&) const = default;
  bool is(TypeKind other) const { return kind == other; }
  bool is_exact() const { return is(TypeKind::integer) || is(TypeKind::decimal); }
  bool is_number() const { return is_exact() || is(TypeKind::real); }
  bool is_time() const { return is(TypeKind::date) || is(TypeKind::timestamp); }
  bool has_nanoseconds() const { return is(TypeKind::timestamp) && scale != 0; }
  /// Whether its values are kept in 128 bits.
  bool is_wide() const { return is(TypeKind::decimal) || has_nanoseconds(); }

  /// The bytes that a value takes in a column.
  std::size_t width() const { return is_wide() || is(TypeKind::text) ? 16 : 8; }

  /// As CREATE TABLE spells it.
  std::string name() const;
};

inline constexpr SqlType boolean_type{TypeKind::boolean};
inline constexpr SqlType integer_type{TypeKind::integer};
inline constexpr SqlType real_type{TypeKind::real};
inline constexpr SqlType date_type{TypeKind::date};
inline constexpr SqlType timestamp_type{TypeKind::timestamp};
/// It spans the same years as a timestamp, and so holds every one.
inline constexpr SqlType nano_timestamp_type{TypeKind::timestamp, 9};
inline constexpr SqlType text_type{TypeKind::text};
inline constexpr SqlType interval_type{TypeKind::interval};

constexpr SqlType decimal_type(unsigned scale) {
  return {TypeKind::decimal, static_cast<std::uint8_t>(scale)};
}

/// One value, whose type is known from elsewhere. It does not own its text.
struct SqlValue {
  /// 0 or 1, an integer, a decimal's digits, days since 1970, or a timestamp's units since 1970.
  Int128 number = 0;
  double real = 0;
  std::string_view text;
  bool is_null = false;
};

inline constexpr SqlValue null_value{.is_null = true};

/// Calls `visit` with a value of the C++ type in which columns of `type` are kept.
template <class Visit>
auto with_layout(SqlType type, Visit&& visit) {
  if (type.is_wide()) return visit(Int128{});
  if (type.is(TypeKind::real)) return visit(double{});
  if (type.is(TypeKind::text)) return visit(std::string_view{});
  return visit(std::int64_t{});
}

/// Negative, zero or positive. Text is ordered by its bytes.
template <class T>
int order_of(T one, T other) {
  return (one > other) - (one < other);
}
inline int order_of(std::string_view one, std::string_view other) {
  return one.compare(other);
}
/// NaN equals itself and follows every number, as in PostgreSQL.
inline int order_of(double one, double other) {
  const bool is_nan = __builtin_isnan(one);
  const bool other_is_nan = __builtin_isnan(other);
  return is_nan || other_is_nan ? is_nan - other_is_nan : (one > other) - (one < other);
}

/// Neither value may be NULL.
int order_of(SqlType type, const SqlValue& one, const SqlValue& other);

}  // namespace shoal
