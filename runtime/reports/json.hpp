#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

namespace shoal {

/// A JSON value, as text on one line.
class Json {
 public:
  Json() : text_("null") {}
  /// Bytes that are not UTF-8 are replaced.
  Json(std::string_view text);
  Json(const std::string& text) : Json(std::string_view(text)) {}
  Json(const char* text) : Json(std::string_view(text)) {}
  Json(bool value) : text_(value ? "true" : "false") {}

  template <class Number>
  requires std::is_integral_v<Number> Json(Number number) : text_(std::to_string(number)) {}

  template <class T>
  Json(const std::optional<T>& value) : Json(value ? Json(*value) : Json()) {}

  /// The shortest text that reads back as it. Null unless it is finite.
  static Json number(double value);

  using Fields = std::vector<std::pair<std::string_view, Json>>;
  static Json object(const Fields& fields);
  static Json array(const std::vector<Json>& items);

  const std::string& text() const { return text_; }

 private:
  std::string text_;
};

/// Null if it is empty.
inline Json json_or_null(std::string_view text) {
  return text.empty() ? Json() : Json(text);
}

}  // namespace shoal
