#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_array.hpp"
#include "storage/arrow/arrow_json.hpp"
#include "storage/forms/columns/arrow_columns.hpp"
#include "storage/forms/columns/calendar.hpp"
#include "storage/forms/columns/decimal.hpp"
#include "storage/forms/columns/exact_conversion.hpp"

namespace shoal {
namespace {

/// Calls `visit` with a value of the C++ type of an integer format.
template <class Visit>
void with_integer_format(char format, const Visit& visit) {
  switch (format) {
    case 'c':
      return visit(std::int8_t{});
    case 'C':
      return visit(std::uint8_t{});
    case 's':
      return visit(std::int16_t{});
    case 'S':
      return visit(std::uint16_t{});
    case 'i':
      return visit(std::int32_t{});
    case 'I':
      return visit(std::uint32_t{});
    case 'L':
      return visit(std::uint64_t{});
    default:
      return visit(std::int64_t{});
  }
}

/// Reads some rows of an array, of a type that SQL has, into a column.
class ColumnImporter {
 public:
  ColumnImporter(const ArrowField& field, const ArrowArrayPointer& array, std::size_t first,
                 std::size_t count)
      : field_(field),
        array_(array),
        values_(field.index_format.empty() ? *array : *array->dictionary),
        start_(array->offset + first),
        column_{.type = sql_type_of(field), .size = count} {}

  Result<Column> read() {
    read_nulls();
    if (!field_.index_format.empty()) SHOAL_TRY(read_indices());
    using Kind = ArrowField::Kind;
    switch (field_.kind()) {
      case Kind::boolean:
        fill<std::int64_t>([bits = values_.buffers[1]](std::size_t at) { return arrow_bit(bits, at); });
        break;
      case Kind::real:
        read_reals();
        break;
      case Kind::decimal:
      case Kind::duration:
        read_decimals();
        break;
      case Kind::date:
        SHOAL_TRY(read_dates());
        break;
      case Kind::timestamp:
        SHOAL_TRY(read_timestamps());
        break;
      case Kind::text:
        read_texts();
        break;
      default:
        read_integers();
    }
    return std::move(column_);
  }

 private:
  void read_nulls() {
    const void* validity = array_->buffers[0];
    if (array_->null_count == 0 || validity == nullptr) return;
    std::uint8_t* flags = column_.ensure_nulls();
    std::uint8_t any = 0;
    for (std::size_t row = 0, start = start_, size = column_.size; row < size; ++row)
      any |= flags[row] = !arrow_bit(validity, start + row);
    if (any == 0) column_.null_flags.reset();
  }

  Result<> read_indices() {
    positions_.resize(column_.size);
    const auto entries = static_cast<std::uint64_t>(values_.length);
    bool is_outside = false;
    with_integer_format(field_.index_format.front(), [&]<class Index>(Index) {
      const std::uint8_t* nulls = column_.nulls();
      const void* indices = array_->buffers[1];
      for (std::size_t row = 0; row < positions_.size(); ++row) {
        if (nulls != nullptr && nulls[row] != 0) continue;
        // NOLINTNEXTLINE(bugprone-signed-char-misuse): it is a number.
        const auto index = static_cast<std::uint64_t>(arrow_item<Index>(indices, start_ + row));
        is_outside |= index >= entries;
        positions_[row] = values_.offset + index;
      }
    });
    if (is_outside) return invalid("an index lies outside its dictionary\nWrite the input again.");
    if (values_.null_count == 0 || values_.buffers[0] == nullptr) return {};
    std::uint8_t* nulls = column_.ensure_nulls();
    for (std::size_t row = 0; row < positions_.size(); ++row)
      nulls[row] = nulls[row] != 0 || !arrow_bit(values_.buffers[0], positions_[row]);
    return {};
  }

  /// `value_at` is not asked about a NULL, whose slot in Arrow may hold anything.
  template <class Slot, class ValueAt>
  void fill(ValueAt value_at) {
    const std::size_t size = column_.size;
    const std::size_t start = start_;
    column_.slots = allocate_bytes(size * sizeof(Slot));
    Slot* out = column_.values<Slot>();
    const std::uint8_t* nulls = column_.nulls();
    const auto fill_from = [=](auto position_of) {
      if (nulls == nullptr) {
        for (std::size_t row = 0; row < size; ++row) out[row] = value_at(position_of(row));
      } else {
        for (std::size_t row = 0; row < size; ++row)
          out[row] = nulls[row] != 0 ? Slot{} : Slot(value_at(position_of(row)));
      }
    };
    if (positions_.empty()) return fill_from([start](std::size_t row) { return start + row; });
    fill_from([positions = positions_.data()](std::size_t row) { return positions[row]; });
  }

  /// Shares the array's memory where the layouts agree, unless a few rows would keep many alive.
  template <class Slot, class Stored>
  void read_numbers() {
    const void* data = values_.buffers[1];
    if (std::is_same_v<Slot, Stored> && positions_.empty() && !column_.null_flags &&
        column_.size * 2 > static_cast<std::size_t>(array_->length) &&
        reinterpret_cast<std::uintptr_t>(data) % alignof(Slot) == 0) {
      column_.slots = {array_, static_cast<Slot*>(const_cast<void*>(data)) + start_};
      return;
    }
    fill<Slot>([data](std::size_t at) { return static_cast<Slot>(arrow_item<Stored>(data, at)); });
  }

  void read_integers() {
    if (column_.type.is_wide()) return read_numbers<Int128, std::uint64_t>();
    with_integer_format(field_.format.front(),
                        [&]<class Stored>(Stored) { read_numbers<std::int64_t, Stored>(); });
  }

  void read_reals() {
    if (field_.bits() == 64) return read_numbers<double, double>();
    if (field_.bits() == 32) return read_numbers<double, float>();
    fill<double>([data = values_.buffers[1]](std::size_t at) {
      return half_to_double(arrow_item<std::uint16_t>(data, at));
    });
  }

  void read_decimals() {
    if (field_.bits() == 128) return read_numbers<Int128, Int128>();
    if (field_.bits() == 64) return read_numbers<Int128, std::int64_t>();
    if (field_.bits() == 32) return read_numbers<Int128, std::int32_t>();
    // The precision leaves only the sign in the upper half.
    fill<Int128>([data = values_.buffers[1]](std::size_t at) { return arrow_item<Int128>(data, 2 * at); });
  }

  std::span<std::int64_t> counts() const { return {column_.values<std::int64_t>(), column_.size}; }

  Result<> check_years(std::int64_t units_in_day) const {
    std::int64_t least = 0;
    std::int64_t greatest = 0;
    for (const std::int64_t count : counts()) {
      least = std::min(least, count);
      greatest = std::max(greatest, count);
    }
    const bool is_early = least < day_min * units_in_day;
    if (!is_early && greatest < (day_max + 1) * units_in_day) return {};
    return invalid(
        "the {} whose count from 1970 is {} is not in the years 1 to 9999\nCorrect it, or write the column "
        "as integers.",
        field_.type_name(), is_early ? least : greatest);
  }

  /// A copy, which can be changed.
  void read_counts() {
    fill<std::int64_t>(
        [data = values_.buffers[1]](std::size_t at) { return arrow_item<std::int64_t>(data, at); });
  }

  Result<> read_dates() {
    if (field_.bits() == 32) {
      read_numbers<std::int64_t, std::int32_t>();
      return check_years(1);
    }
    constexpr std::int64_t day_ms = day_us / 1000;
    read_counts();
    SHOAL_TRY(check_years(day_ms));
    for (std::int64_t& count : counts()) {
      if (count % day_ms != 0)
        return invalid("the date {} has a time of day\nWrite the column as timestamps.",
                       format_timestamp(count * 1000));
      count /= day_ms;
    }
    return {};
  }

  Result<> read_timestamps() {
    if (column_.type.has_nanoseconds()) {
      read_numbers<Int128, std::int64_t>();
      return {};
    }
    const auto unit_us = static_cast<std::int64_t>(power_of_ten(6 - field_.second_digits()));
    unit_us == 1 ? read_numbers<std::int64_t, std::int64_t>() : read_counts();
    SHOAL_TRY(check_years(day_us / unit_us));
    if (unit_us == 1) return {};
    for (std::int64_t& count : counts()) count *= unit_us;
    return {};
  }

  template <class Offset>
  void read_texts_at_offsets() {
    fill<std::string_view>(
        [offsets = values_.buffers[1], data = static_cast<const char*>(values_.buffers[2])](std::size_t at) {
          const auto begin = arrow_item<Offset>(offsets, at);
          return std::string_view(data + begin, arrow_item<Offset>(offsets, at + 1) - begin);
        });
  }

  void read_texts() {
    column_.text_owner = array_;
    if (field_.format == "u") return read_texts_at_offsets<std::int32_t>();
    if (field_.format == "U") return read_texts_at_offsets<std::int64_t>();
    // A view is a length, and then either the text or its prefix, its buffer and its offset there.
    fill<std::string_view>([buffers = values_.buffers](std::size_t at) {
      const char* view = static_cast<const char*>(buffers[1]) + at * 16;
      const auto length = arrow_item<std::uint32_t>(view, 0);
      if (length <= 12) return std::string_view(view + 4, length);
      const char* data = static_cast<const char*>(buffers[2 + arrow_item<std::uint32_t>(view, 2)]);
      return std::string_view(data + arrow_item<std::uint32_t>(view, 3), length);
    });
  }

  const ArrowField& field_;
  const ArrowArrayPointer& array_;
  /// The array itself, or its dictionary.
  const ArrowArray& values_;
  std::size_t start_;
  /// With a dictionary, where each row's value is in its buffers.
  std::vector<std::size_t> positions_;
  Column column_;
};

Result<Column> write_as_texts(const ArrowField& field, const ArrowArray& array, std::size_t first,
                              std::size_t count) {
  const ArrowJsonWriter writer(field, array);
  ColumnBuilder texts(text_type);
  std::string text;
  for (std::size_t row = first; row < first + count; ++row) {
    text.clear();
    const bool is_null = writer.is_null(row);
    if (!is_null) SHOAL_TRY(writer.append_text(row, text));
    texts.add({.text = text, .is_null = is_null});
  }
  return texts.finish();
}

}  // namespace

Result<Column> import_column(const ArrowField& field, const ArrowArrayPointer& array, std::size_t first,
                             std::size_t count, SqlType type) {
  if (count == 0 || field.kind() == ArrowField::Kind::null) return Column::repeat(type, null_value, count);
  Result<Column> column = keeps_order(field) ? ColumnImporter(field, array, first, count).read()
                                             : write_as_texts(field, *array, first, count);
  if (!column && keeps_order(field)) column = column.error().with_reason("unreadable_value");
  if (column && column->type != type) column = convert_exactly(*column, type);
  if (!column) return column.error().at("column " + quote(field.name));
  return column;
}

}  // namespace shoal
