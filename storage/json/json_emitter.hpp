#pragma once

#include <fmt/format.h>

#include <cmath>
#include <concepts>
#include <optional>
#include <string>
#include <string_view>

namespace shoal {

/// Appends one JSON value to a string, token by token and on one line. The caller balances the brackets.
class JsonEmitter {
 public:
  explicit JsonEmitter(std::string& out) : out_(out) {}

  JsonEmitter& open_object() { return open('{'); }
  JsonEmitter& close_object() { return close('}'); }
  JsonEmitter& open_array() { return open('['); }
  JsonEmitter& close_array() { return close(']'); }

  /// Begins a member of an object. Its value comes next.
  JsonEmitter& name(std::string_view name);

  /// Bytes that are not UTF-8 are replaced.
  JsonEmitter& value(std::string_view text);
  JsonEmitter& value(std::same_as<bool> auto flag) { return raw(flag ? "true" : "false"); }
  template <std::integral Number>
  requires(!std::same_as<Number, bool>) JsonEmitter& value(Number number) {
    const fmt::format_int digits(number);
    return raw({digits.data(), digits.size()});
  }
  /// The shortest text that reads back as it, or null unless it is finite.
  JsonEmitter& value(std::floating_point auto number) {
    return std::isfinite(number) ? raw(fmt::to_string(number)) : null();
  }
  JsonEmitter& null() { return raw("null"); }
  /// A value that is JSON already.
  JsonEmitter& raw(std::string_view json);

  template <class T>
  JsonEmitter& member(std::string_view member_name, const T& member_value) {
    return name(member_name).value(member_value);
  }
  /// A string if the bytes are UTF-8, and otherwise base64 in a member whose name ends in `_base64`.
  JsonEmitter& bytes_member(std::string_view member_name, std::string_view bytes);

 private:
  JsonEmitter& open(char bracket);
  JsonEmitter& close(char bracket);

  std::string& out_;
  bool needs_comma_ = false;
};

}  // namespace shoal
