#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "storage/ingest/text/text_input.hpp"

namespace shoal {

/// Finds the objects in JSON text of any length, holding one at a time. They may follow one another, on a
/// line each or not, or be the elements of arrays.
///
/// Checks what lies between objects, and the limits on their size and nesting, but not their content.
class ObjectSplitter {
 public:
  explicit ObjectSplitter(TextInput input) : input_(std::move(input)) {}

  /// Moves to the next object. False at the end.
  Result<bool> next();

  /// The current object, which lasts until next().
  std::string_view text() const { return text_; }
  std::uint64_t line() const { return line_; }
  std::string place() const { return input_.place(line_); }

 private:
  enum class After { nothing, top_object, open_bracket, element, comma };

  Result<> skip_space();
  Result<> take_punctuation();
  Result<> take_object();

  TextInput input_;
  After after_ = After::nothing;
  std::string_view text_;
  std::uint64_t line_ = 0;
};

}  // namespace shoal
