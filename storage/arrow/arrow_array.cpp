#include "storage/arrow/arrow_array.hpp"

#include <charconv>
#include <cmath>
#include <limits>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

const void* validity_of(const ArrowArray& array) {
  return array.null_count != 0 && array.n_buffers > 0 ? array.buffers[0] : nullptr;
}

/// An ArrowArray, and all that it points to.
struct MadeArray {
  ArrowArrayParts parts;
  std::vector<const void*> buffers;
  std::vector<ArrowArray*> children;
  ArrowArray array{};
};

/// The private data of an exported array. Its holder may move a child out, so each has its own.
struct ExportedArray {
  ArrowArrayPointer owner;
  /// The children, and then the dictionary.
  std::vector<ArrowArray> parts;
  std::vector<ArrowArray*> children;
};

void release_exported_array(ArrowArray* array) {
  const std::unique_ptr<ExportedArray> exported(static_cast<ExportedArray*>(array->private_data));
  for (ArrowArray& part : exported->parts)
    if (part.release != nullptr) part.release(&part);
  array->release = nullptr;
}

std::int64_t buffers_needed(const ArrowLayout& layout) {
  using enum ArrowField::Kind;
  const bool is_fixed = layout.shape == ArrowLayout::Shape::fixed;
  if (layout.kind == null) return 0;
  if (layout.kind == record || (layout.kind == list && is_fixed)) return 1;
  if (layout.kind == text || layout.kind == binary) return is_fixed ? 2 : 3;
  return layout.shape == ArrowLayout::Shape::views || layout.shape == ArrowLayout::Shape::large_views ? 3 : 2;
}

/// Whether an array has the buffers and children that its type calls for.
bool has_shape_of(const ArrowField& field, const ArrowArray& array) {
  const ArrowLayout layout(field);
  if ((layout.index_bytes != 0) != (array.dictionary != nullptr)) return false;
  if (array.length < 0 || array.offset < 0 || (array.dictionary != nullptr && array.n_buffers < 2))
    return false;
  const ArrowArray& values = array.dictionary != nullptr ? *array.dictionary : array;
  if (values.n_buffers < buffers_needed(layout)) return false;
  if (!std::cmp_equal(values.n_children, field.children.size())) return false;
  for (std::size_t i = 0; i < field.children.size(); ++i) {
    const ArrowArray* child = values.children[i];
    if (child == nullptr || !has_shape_of(field.children[i], *child)) return false;
    if (layout.kind == ArrowField::Kind::record && child->length - values.length < values.offset)
      return false;
  }
  return true;
}

Result<ArrowArrayPointer> with_nulls_of(const ArrowArrayReader& records, const ArrowField& field,
                                        const ArrowArrayPointer& column) {
  if (field.kind() == ArrowField::Kind::null && field.index_format.empty()) return column;
  ArrowArrayParts parts = parts_of(column);
  const void* own = validity_of(*column);
  std::vector<std::uint8_t> validity((parts.offset + parts.length + 7) / 8);
  parts.null_count = 0;
  for (std::size_t row = 0; row < parts.length; ++row) {
    const std::size_t at = parts.offset + row;
    if (records.is_null(row) && !field.is_nullable)
      return invalid("a whole row is null, and the column {} is not nullable", quote(field.name));
    if (records.is_null(row) || (own != nullptr && !arrow_bit(own, at))) {
      ++parts.null_count;
    } else {
      validity[at / 8] |= 1U << (at % 8);
    }
  }
  parts.buffers[0] = arrow_buffer(std::move(validity));
  return make_array(std::move(parts));
}

}  // namespace

double half_to_double(std::uint16_t bits) {
  const int exponent = bits >> 10 & 31;
  const int fraction = bits & 1023;
  if (exponent == 31 && fraction != 0) return std::numeric_limits<double>::quiet_NaN();
  const double size = exponent == 31  ? std::numeric_limits<double>::infinity()
                      : exponent == 0 ? std::ldexp(fraction, -24)
                                      : std::ldexp(fraction + 1024, exponent - 25);
  return (bits & 0x8000) != 0 ? -size : size;
}

std::uint16_t double_to_half(double number) {
  if (std::isnan(number)) return 0x7e00;
  const int sign = std::signbit(number) ? 0x8000 : 0;
  const double size = std::abs(number);
  if (size >= 65520) return sign | 0x7c00;
  const int exponent = std::max(std::ilogb(size), -14);
  // The leading bit, and any carry from rounding, add to the exponent.
  return sign | (((exponent + 14) << 10) + static_cast<int>(std::nearbyint(std::ldexp(size, 10 - exponent))));
}

ArrowLayout::ArrowLayout(const ArrowField& field) : kind(field.kind()), is_unsigned(field.is_unsigned()) {
  const std::string& format = field.format;
  if (format == "u" || format == "z" || format == "+l" || format == "+m") {
    shape = Shape::offsets;
  } else if (format == "U" || format == "Z" || format == "+L") {
    shape = Shape::large_offsets;
  } else if (format == "vu" || format == "vz" || format == "+vl") {
    shape = Shape::views;
  } else if (format == "+vL") {
    shape = Shape::large_views;
  } else if (format.starts_with("w:") || format.starts_with("+w:")) {
    std::from_chars(format.data() + format.find(':') + 1, format.data() + format.size(), width);
  } else {
    width = field.bits() / 8;
  }
  if (field.index_format.empty()) return;
  const ArrowField indices{.format = field.index_format};
  index_bytes = indices.bits() / 8;
  is_index_unsigned = indices.is_unsigned();
}

ArrowArrayReader::ArrowArrayReader(const ArrowField& field, const ArrowArray& array)
    : layout_(field),
      array_(&array),
      values_(layout_.index_bytes != 0 ? array.dictionary : &array),
      validity_(validity_of(array)),
      dictionary_validity_(layout_.index_bytes != 0 ? validity_of(*values_) : nullptr),
      data_(values_->n_buffers > 1 ? values_->buffers[1] : nullptr) {}

std::string_view ArrowArrayReader::bytes(std::size_t row) const {
  if (layout_.shape == ArrowLayout::Shape::offsets) {
    const auto first = arrow_item<std::uint32_t>(data_, slot(row));
    const auto end = arrow_item<std::uint32_t>(data_, slot(row) + 1);
    if (first != end) return {static_cast<const char*>(values_->buffers[2]) + first, end - first};
  }
  if (layout_.shape == ArrowLayout::Shape::views) {
    constexpr std::size_t inline_bytes_max = 12;
    const char* view = static_cast<const char*>(data_) + 16 * slot(row);
    const std::size_t size = arrow_item<std::uint32_t>(view, 0);
    if (size <= inline_bytes_max) return {view + 4, size};
    const void* buffer = values_->buffers[2 + arrow_item<std::uint32_t>(view, 2)];
    return {static_cast<const char*>(buffer) + arrow_item<std::uint32_t>(view, 3), size};
  }
  const auto [first, end] = items(row);
  if (first == end) return "";
  const void* buffer = layout_.shape == ArrowLayout::Shape::fixed ? data_ : values_->buffers[2];
  return {static_cast<const char*>(buffer) + first, end - first};
}

std::pair<std::size_t, std::size_t> ArrowArrayReader::items(std::size_t row) const {
  using enum ArrowLayout::Shape;
  const std::size_t at = slot(row);
  if (layout_.shape == fixed) return {at * layout_.width, (at + 1) * layout_.width};
  const std::size_t bytes = layout_.shape == offsets || layout_.shape == views ? 4 : 8;
  const std::size_t first = integer_at(data_, at, bytes, true);
  if (layout_.shape == views || layout_.shape == large_views)
    return {first, first + integer_at(values_->buffers[2], at, bytes, true)};
  return {first, integer_at(data_, at + 1, bytes, true)};
}

ArrowArrayPointer adopt_array(ArrowArray& array) {
  ArrowArrayPointer adopted(new ArrowArray(array), [](ArrowArray* owned) {
    if (owned->release != nullptr) owned->release(owned);
    delete owned;
  });
  array.release = nullptr;
  return adopted;
}

ArrowArrayPointer make_array(ArrowArrayParts parts) {
  const auto made = std::make_shared<MadeArray>();
  made->buffers.reserve(parts.buffers.size() + 1);
  for (const ArrowBuffer& buffer : parts.buffers) made->buffers.push_back(buffer.get());
  made->children.reserve(parts.children.size());
  for (const ArrowArrayPointer& child : parts.children)
    made->children.push_back(const_cast<ArrowArray*>(child.get()));
  made->array = {.length = static_cast<std::int64_t>(parts.length),
                 .null_count = parts.null_count,
                 .offset = static_cast<std::int64_t>(parts.offset),
                 .n_buffers = std::ssize(made->buffers),
                 .n_children = std::ssize(made->children),
                 .buffers = made->buffers.data(),
                 .children = made->children.data(),
                 .dictionary = const_cast<ArrowArray*>(parts.dictionary.get()),
                 .release = [](ArrowArray* array) { array->release = nullptr; }};
  made->parts = std::move(parts);
  return {made, &made->array};
}

ArrowArrayParts parts_of(const ArrowArrayPointer& array) {
  ArrowArrayParts parts{.length = static_cast<std::size_t>(array->length),
                        .null_count = array->null_count,
                        .offset = static_cast<std::size_t>(array->offset)};
  parts.buffers.reserve(array->n_buffers);
  for (std::int64_t i = 0; i < array->n_buffers; ++i) parts.buffers.emplace_back(array, array->buffers[i]);
  parts.children.reserve(array->n_children);
  for (std::int64_t i = 0; i < array->n_children; ++i) parts.children.emplace_back(array, array->children[i]);
  if (array->dictionary != nullptr) parts.dictionary = {array, array->dictionary};
  return parts;
}

ArrowArrayPointer slice_array(const ArrowArrayPointer& array, std::size_t first, std::size_t count) {
  if (first == 0 && std::cmp_equal(count, array->length)) return array;
  ArrowArrayParts parts = parts_of(array);
  parts.offset += first;
  parts.length = count;
  if (parts.null_count != 0) parts.null_count = parts.buffers.empty() ? static_cast<std::int64_t>(count) : -1;
  return make_array(std::move(parts));
}

void export_array(const ArrowArrayPointer& array, ArrowArray& out) {
  auto exported = std::make_unique<ExportedArray>();
  exported->owner = array;
  exported->parts.resize(array->n_children + 1);
  exported->children.resize(array->n_children);
  for (std::int64_t i = 0; i < array->n_children; ++i) {
    exported->children[i] = &exported->parts[i];
    export_array({array, array->children[i]}, exported->parts[i]);
  }
  out = *array;
  out.children = exported->children.data();
  if (array->dictionary != nullptr) {
    out.dictionary = &exported->parts.back();
    export_array({array, array->dictionary}, *out.dictionary);
  }
  out.release = release_exported_array;
  out.private_data = exported.release();
}

void export_batch(const ArrowBatch& batch, ArrowArray& out) {
  export_array(make_array({.length = batch.rows, .buffers = {nullptr}, .children = batch.columns}), out);
}

Result<ArrowBatch> import_batch(const ArrowField& schema, const ArrowArrayPointer& records) {
  if (!has_shape_of(schema, *records))
    return invalid("a batch does not have the layout that its schema says");
  const ArrowArrayReader reader(schema, *records);
  ArrowBatch batch{.rows = static_cast<std::size_t>(records->length)};
  batch.columns.resize(schema.children.size());
  for (std::size_t i = 0; i < batch.columns.size(); ++i) {
    batch.columns[i] = slice_array({records, records->children[i]}, records->offset, batch.rows);
    if (!reader.may_have_nulls()) continue;
    SHOAL_LET(masked, with_nulls_of(reader, schema.children[i], batch.columns[i]));
    batch.columns[i] = std::move(masked);
  }
  return batch;
}

}  // namespace shoal
