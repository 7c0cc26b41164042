#pragma once

#include <memory>
#include <shoal/result.hpp>
#include <span>
#include <string_view>

namespace shoal {

struct JsonField {
  enum class Kind { scalar, null, container };

  std::string_view name;
  Kind kind = Kind::scalar;
  std::string_view text;  ///< Of a scalar: a string's characters, or a number or truth value as written.
  bool is_number = false;
};

/// Checks JSON objects in full, without converting numbers, so that they may have any number of digits.
class ObjectParser {
 public:
  ObjectParser();
  ~ObjectParser();

  /// `text` is one object as ObjectSplitter found it, and so within the limits.
  Result<> parse(std::string_view text);

  /// These describe the last object, and last until the next parse().
  std::span<const JsonField> fields() const;
  /// As it was written, less the white space between its tokens.
  std::string_view compact_text() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace shoal
