#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_array.hpp"
#include "storage/arrow/arrow_json.hpp"
#include "storage/base/text.hpp"
#include "storage/forms/columns/arrow_columns.hpp"
#include "storage/forms/columns/calendar.hpp"
#include "storage/forms/columns/decimal.hpp"
#include "storage/forms/columns/exact_conversion.hpp"
#include "storage/forms/columns/value_text.hpp"

namespace shoal {
namespace {

/// Empty unless a float of 16 bits holds it exactly.
std::optional<std::uint16_t> narrow_to_half(double real) {
  const std::uint16_t bits = double_to_half(real);
  return half_to_double(bits) == real || std::isnan(real) ? std::optional(bits) : std::nullopt;
}

/// Makes an array with no children and no dictionary from a column of the field's SQL type.
class ColumnExporter {
 public:
  ColumnExporter(const Column& column, const ArrowField& field) : column_(column), field_(field) {}

  Result<ArrowArrayPointer> write() {
    SHOAL_TRY(write_values());
    parts_.length = column_.size;
    if (column_.null_flags) {
      parts_.null_count = std::count(column_.nulls(), column_.nulls() + column_.size, 1);
      write_bits(0, [&](std::size_t row) { return !column_.is_null(row); });
    }
    return make_array(std::move(parts_));
  }

 private:
  template <class T>
  T* allocate(std::size_t buffer, std::size_t count) {
    const auto memory = allocate_bytes(count * sizeof(T));
    parts_.buffers.resize(std::max(parts_.buffers.size(), buffer + 1));
    parts_.buffers[buffer] = memory;
    return static_cast<T*>(memory.get());
  }

  template <class IsSet>
  void write_bits(std::size_t buffer, IsSet is_set) {
    const std::size_t bytes = (column_.size + 7) / 8;
    auto* bits = allocate<std::uint8_t>(buffer, bytes);
    std::fill_n(bits, bytes, 0);
    for (std::size_t row = 0; row < column_.size; ++row) bits[row / 8] |= is_set(row) << (row % 8);
  }

  /// `convert` gives an optional, which is empty for a value that the field does not hold.
  template <class Slot, class Convert>
  Result<> write_slots(Convert convert) {
    const Slot* slots = column_.values<Slot>();
    auto* out = allocate<typename std::invoke_result_t<Convert, Slot>::value_type>(1, column_.size);
    for (std::size_t row = 0; row < column_.size; ++row) {
      const auto stored = convert(slots[row]);
      if (!stored)
        return invalid("the type {} cannot hold {} exactly", field_.type_name(),
                       quote(format_value(column_.type, column_.at(row))));
      out[row] = *stored;
    }
    return {};
  }

  template <class Stored, class Slot = std::int64_t>
  Result<> write_narrowed() {
    return write_slots<Slot>([](Slot slot) {
      const auto stored = static_cast<Stored>(slot);
      return static_cast<Slot>(stored) == slot ? std::optional(stored) : std::nullopt;
    });
  }

  Result<> write_values() {
    switch (column_.type.kind) {
      case TypeKind::boolean:
        write_bits(1,
                   [truths = column_.values<std::int64_t>()](std::size_t row) { return truths[row] != 0; });
        return {};
      case TypeKind::decimal:
        if (field_.kind() == ArrowField::Kind::duration) return write_narrowed<std::int64_t, Int128>();
        return field_.kind() == ArrowField::Kind::integer ? write_narrowed<std::uint64_t, Int128>()
                                                          : write_decimals();
      case TypeKind::real:
        return write_reals();
      case TypeKind::date:
        if (field_.bits() == 32) return write_narrowed<std::int32_t>();
        return write_slots<std::int64_t>(
            [](std::int64_t day) { return std::optional(day * (day_us / 1000)); });
      case TypeKind::timestamp:
        return write_timestamps();
      case TypeKind::text:
        return field_.format == "u" ? write_texts<std::int32_t>() : write_texts<std::int64_t>();
      default:
        return write_integers();
    }
  }

  Result<> write_integers() {
    if (field_.format == "c") return write_narrowed<std::int8_t>();
    if (field_.format == "C") return write_narrowed<std::uint8_t>();
    if (field_.format == "s") return write_narrowed<std::int16_t>();
    if (field_.format == "S") return write_narrowed<std::uint16_t>();
    if (field_.format == "i") return write_narrowed<std::int32_t>();
    if (field_.format == "I") return write_narrowed<std::uint32_t>();
    return write_narrowed<std::int64_t>();
  }

  Result<> write_reals() {
    if (field_.bits() == 16) return write_slots<double>(narrow_to_half);
    if (field_.bits() == 64) return write_slots<double>([](double real) { return std::optional(real); });
    return write_slots<double>([](double real) {
      const auto single = static_cast<float>(real);
      return single == real || std::isnan(real) ? std::optional(single) : std::nullopt;
    });
  }

  template <class Narrow>
  Result<> write_digits(Narrow narrow) {
    return write_slots<Int128>([narrow, limit = power_of_ten(field_.precision())](Int128 digits) {
      return digits > -limit && digits < limit ? std::optional(narrow(digits)) : std::nullopt;
    });
  }

  Result<> write_decimals() {
    if (field_.bits() == 32)
      return write_digits([](Int128 digits) { return static_cast<std::int32_t>(digits); });
    if (field_.bits() == 64)
      return write_digits([](Int128 digits) { return static_cast<std::int64_t>(digits); });
    if (field_.bits() == 128) return write_digits(std::identity());
    return write_digits([](Int128 digits) { return std::array<Int128, 2>{digits, digits < 0 ? -1 : 0}; });
  }

  Result<> write_timestamps() {
    if (column_.type.has_nanoseconds()) return write_narrowed<std::int64_t, Int128>();
    const auto unit_us = static_cast<std::int64_t>(power_of_ten(6 - field_.second_digits()));
    if (unit_us == 1) return write_narrowed<std::int64_t>();
    return write_slots<std::int64_t>([unit_us](std::int64_t time_us) {
      return time_us % unit_us == 0 ? std::optional(time_us / unit_us) : std::nullopt;
    });
  }

  template <class Offset>
  Result<> write_texts() {
    const std::uint64_t bytes = column_.text_bytes();
    if (!std::in_range<Offset>(bytes))
      return Error{ErrorCode::too_large, "a batch of its texts is past 2 GiB"};
    auto* offset = allocate<Offset>(1, column_.size + 1);
    char* const data = allocate<char>(2, bytes);
    Offset end = *offset = 0;
    for (const std::string_view text : std::span(column_.values<std::string_view>(), column_.size)) {
      if (!is_utf8(text)) return invalid("{} is not UTF-8, as Arrow's text must be", quote(text));
      *++offset = end += static_cast<Offset>(text.copy(data + end, text.size()));
    }
    return {};
  }

  const Column& column_;
  const ArrowField& field_;
  ArrowArrayParts parts_;
};

Result<ArrowArrayPointer> build_from_texts(const Column& texts, const ArrowField& field) {
  ArrowJsonBuilder builder(field);
  for (std::size_t row = 0; row < texts.size; ++row)
    SHOAL_TRY(texts.is_null(row) ? builder.add_null()
                                 : builder.add_text(texts.values<std::string_view>()[row]));
  return builder.finish();
}

}  // namespace

Result<ArrowArrayPointer> export_column(const Column& column, const ArrowField& field) {
  const auto named = [&](const Error& error) { return error.at("column " + quote(field.name)); };
  const auto values = convert_exactly(column, sql_type_of(field));
  if (!values) return named(values.error());
  const bool is_plain_text = (field.format == "u" || field.format == "U") && field.index_format.empty();
  if (values->type.is(TypeKind::text) && !is_plain_text) return build_from_texts(*values, field);
  auto array = ColumnExporter(*values, field).write();
  if (!array) return named(array.error());
  if (field.index_format.empty()) return array;
  return convert_array(*array, {field.name, field.format}, field);
}

}  // namespace shoal
