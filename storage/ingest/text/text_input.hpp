#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "storage/base/input_buffer.hpp"
#include "storage/base/text.hpp"

namespace shoal {

/// The refusal of a record that is past the limit.
Error record_too_large();

/// The unread text of one file, and the line on which it starts. Errors name the file and the line.
class TextInput {
 public:
  /// The start of the unread text, to detect things in.
  struct Sample {
    std::string_view text;
    bool is_whole = false;  ///< Otherwise its last line may be cut short.
  };

  TextInput(std::string name, InputBuffer text) : name_(std::move(name)), text_(std::move(text)) {}

  const std::string& name() const { return name_; }
  std::uint64_t line() const { return line_; }
  /// "NAME line N", as messages start.
  std::string place(std::uint64_t line) const;
  std::string place() const { return place(line_); }

  /// Stays valid, through consume() too, until more is read.
  std::string_view view() const { return text_.view(); }
  /// Whether view() is known to be all that is left.
  bool ended() const { return text_.ended(); }

  void consume(std::size_t bytes, std::uint64_t line_ends) {
    text_.consume(bytes);
    line_ += line_ends;
  }

  /// Lengthens view(), or finds the end, for a reader that has no whole record in it. A long view grows by
  /// half, so scanning it again each time takes linear time. Fails once it is longer than any record may be.
  Result<> read_more();
  /// The same, for a format whose records take more room than their values.
  Result<> read_more(std::size_t bytes_max);

  Result<Sample> sample();

  /// Passes over that many lines, or all that are left.
  Result<> skip_lines(std::uint64_t count);

 private:
  Result<> fill(std::size_t bytes);

  std::string name_;
  InputBuffer text_;
  std::uint64_t line_ = 1;
};

}  // namespace shoal
