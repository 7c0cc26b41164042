#pragma once

#include <optional>

#include "storage/forms/columns/sql_type.hpp"

namespace shoal {

/// How the values of one field of one page are written in their records' JSON. A value is kept typed only if
/// this writes it back byte for byte.
struct FieldSpelling {
  /// The numbers are stored.
  enum class Notation : std::uint8_t {
    plain_text,    ///< A string with no escapes.
    escaped_text,  ///< A string that escapes only what it must.
    ascii_text,    ///< A string that also escapes all that is not ASCII.
    nested,        ///< An object or an array, as it was written.
    boolean,       ///< true or false.
    exact,         ///< -12 or 0.50: no exponent, no plus sign, no leading zero, and digits that fit 64 bits.
    real,          ///< The shortest digits of a finite double, with no exponent.
    date,          ///< 2024-01-31.
    timestamp,     ///< 2024-01-31T09:00:00.250Z, with any of the fraction and the zone.
  };
  enum class Zone : std::uint8_t { none, z, offset };

  static constexpr unsigned exact_scale_max = 18;
  static constexpr unsigned timestamp_scale_max = 9;

  Notation notation = Notation::plain_text;
  /// Whether the values are JSON strings.
  bool is_quoted = true;
  /// A fraction loses the zeros at its end, down to this many digits.
  std::uint8_t fraction_digits_min = 0;
  /// Of `exact` and `timestamp`: the stored number counts units of 10 to the minus this.
  std::uint8_t scale = 0;
  /// Of a timestamp: whether a space stands for the T.
  bool has_space = false;
  Zone zone = Zone::none;
  /// Ahead of UTC. The value of a timestamp is in UTC.
  std::int16_t zone_minutes = 0;

  bool operator==(const FieldSpelling&) const = default;

  /// `exact` is an integer if its scale is 0, and otherwise a decimal. `nested` is text.
  SqlType type() const;
  /// What pages hold: text, doubles, or else integers.
  SqlType stored_type() const;
  /// For one that was read from a file.
  bool is_valid() const;

  /// The stored value of a JSON value, if spell() gives that back. Its text may be in `room`.
  std::optional<SqlValue> read(std::string_view json, std::string& room) const;
  /// Appends the JSON of a stored value. Any value is safe.
  void spell(const SqlValue& stored, std::string& out) const;
  /// The same, less the quotes and escapes of a string.
  void spell_content(const SqlValue& stored, std::string& out) const;
};

/// That of keys that are kept as integers.
inline constexpr FieldSpelling integer_spelling{.notation = FieldSpelling::Notation::exact,
                                                .is_quoted = false};

}  // namespace shoal
