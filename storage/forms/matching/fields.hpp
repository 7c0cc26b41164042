#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

namespace shoal {

/// How a store's values divide into fields.
enum class FieldRule : std::uint8_t {
  members,  ///< A JSON object has a field for each string, number and boolean in it. Any other value is
            ///< whole.
  whole,    ///< Every value is one field, with no name.
};

/// A part of a value.
struct Field {
  enum class Kind { bytes, json_string, json_null };

  /// The members' names from the top down, joined by dots. The elements of an array have the array's name.
  std::string_view name;
  /// As it stands in the value, less any quotes.
  std::string_view spelling;
  Kind kind = Kind::bytes;
  bool is_in_array = false;

  /// What a search sees. It may be in `room`.
  std::string_view content(std::string& room) const;
};

/// Visits a value's fields in order.
void visit_fields(std::string_view value, FieldRule rule, const std::function<void(const Field&)>& visit);

/// How closely `wanted` names a field.
enum class NameFit : std::uint8_t {
  none,
  loosely_around,
  loose,   ///< It differs in case or in surrounding spaces.
  around,  ///< It is the name up to a dot, as is that of an object around the field.
  exact,
};
NameFit name_fit(std::string_view wanted, std::string_view field);

/// Appends text as the inside of a JSON string. With `ascii`, other characters become \u escapes too.
void spell_json(std::string_view text, bool ascii, std::string& out);

void append_utf8(char32_t character, std::string& out);

}  // namespace shoal
