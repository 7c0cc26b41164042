#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace shoal {

/// Writes a JSON string, to room for the text and its quotes. Gives the end, or null unless the text is ASCII
/// that needs no escapes.
char* write_quoted_ascii(std::string_view text, char* out);

/// Takes JSON from the front of a text, token by token, for a caller that knows what to expect.
/// Numbers keep their digits.
class JsonCursor {
 public:
  explicit JsonCursor(std::string_view json) : rest_(json) {}

  /// What is left, from the next token on.
  std::string_view rest();
  /// The next token's first byte, or 0 at the end.
  char peek() { return rest().empty() ? '\0' : rest_.front(); }
  bool take(char punctuation);
  bool take_null();

  /// A number, true, false or null. Its spelling is not checked.
  std::string_view word();
  /// A string's characters, which may be kept in `storage`. Empty if no well-formed string is next.
  std::optional<std::string_view> string(std::string& storage);
  /// Any value, as it is written. Only its brackets and quotes are checked.
  std::string_view value();

 private:
  bool take_escape(std::string& out);
  std::optional<unsigned> take_code_unit();

  std::string_view rest_;
};

}  // namespace shoal
