#pragma once

#include "storage/base/limits.hpp"
#include "storage/schemas/data_type.hpp"

namespace shoal {

// JSON as typed values, for every serializer alike. `json` is a value that check_json() has passed, or one
// from within it. A table's cells are all strings, so a string may stand for a number or a truth value.

/// Converting a decimal takes time in proportion to the square of its size.
inline constexpr std::size_t decimal_digits_max = 1000;
inline constexpr std::size_t decimal_bytes_max = 512;
/// What 16 bytes hold. A wider decimal is shown without zeros at the end of its fraction.
inline constexpr std::size_t narrow_decimal_digits_max = 38;

Result<bool> read_boolean(const DataType& type, std::string_view json);
Result<std::int64_t> read_integer(const DataType& type, std::string_view json);
Result<double> read_real(const DataType& type, std::string_view json);
/// A string's characters, bytes from base64, or a decimal's digits in big-endian two's complement.
Result<std::string> read_bytes(const DataType& type, std::string_view json);
/// From a name, or from a number, which need not be a symbol's.
Result<std::int32_t> read_symbol(const DataType& type, std::string_view json);

/// The array or object that `json` is. A cell may hold one as text, which is then kept in `storage`.
Result<std::string_view> read_container(const DataType& type, std::string_view json, std::string& storage);

/// The JSON for each of a record's fields. It is empty for one that is missing, or is an empty cell where no
/// text is expected. A name matches whatever its case. A member that is no field is an error.
Result<std::vector<std::string_view>> read_fields(const DataType& record, std::string_view object);

/// Null if there is none.
const DataType::Field* find_field(const DataType& record, std::string_view name);

/// The inverse of read_bytes().
Result<> append_bytes(const DataType& type, std::string_view bytes, std::string& out);
/// The shortest text that reads back as it. NaN and the infinities are strings.
void append_real(const DataType& type, double number, std::string& out);
/// Valid JSON, less the white space between its tokens.
void append_minified(std::string_view json, std::string& out);

Error wrong_type(const DataType& type, std::string_view json);
Error missing_field(const DataType::Field& field);
Error cut_short();
Error bytes_left_over();

/// Bounds one conversion, since a few bytes can stand for a great many values, or for values without end.
class ConversionBounds {
 public:
  ConversionBounds(const std::string& out, std::size_t bytes_max)
      : out_(out), size_max_(out.size() + bytes_max), bytes_max_(bytes_max) {}

  /// Call it for each value. `depth` counts the containers around it.
  Result<> check(std::size_t depth) {
    if (depth <= nesting_max && out_.size() <= size_max_ && ++values_ <= value_bytes_max) return {};
    return refusal(depth);
  }

 private:
  Error refusal(std::size_t depth) const;

  const std::string& out_;
  std::size_t size_max_;
  std::size_t bytes_max_;
  std::size_t values_ = 0;
};

/// Field names and base64 make a value's JSON larger than its bytes.
inline constexpr std::size_t decoded_bytes_max = 2 * value_bytes_max;

}  // namespace shoal
