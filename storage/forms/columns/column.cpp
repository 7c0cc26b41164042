#include "storage/forms/columns/column.hpp"

#include <algorithm>
#include <bit>
#include <cassert>
#include <cstring>
#include <numeric>
#include <utility>

namespace shoal {
namespace {

template <class T>
void gather_slots(const T* from, std::span<const std::uint32_t> rows, T* to) {
  for (const std::uint32_t row : rows) *to++ = from[row];
}

void own_text(Column& column) {
  const auto heap = allocate_bytes(column.text_bytes());
  char* next = static_cast<char*>(heap.get());
  for (std::string_view& text : std::span(column.values<std::string_view>(), column.size)) {
    text = {next, text.copy(next, text.size())};
    next += text.size();
  }
  column.text_owner = heap;
}

template <class T>
T slot_of(const SqlValue& value) {
  if constexpr (std::is_same_v<T, std::string_view>) {
    return value.text;
  } else if constexpr (std::is_same_v<T, double>) {
    return value.real;
  } else {
    return static_cast<T>(value.number);
  }
}

}  // namespace

std::shared_ptr<void> allocate_bytes(std::size_t bytes) {
  return {::operator new(bytes), [](void* memory) { ::operator delete(memory); }};
}

Column Column::allocate(SqlType type, std::size_t size) {
  return {.type = type, .size = size, .slots = allocate_bytes(size * type.width())};
}

Column Column::repeat(SqlType type, const SqlValue& value, std::size_t size) {
  Column column = allocate(type, size);
  SqlValue kept = value.is_null ? null_value : value;
  if (!kept.text.empty()) {
    const auto text = std::make_shared<const std::string>(kept.text);
    kept.text = *text;
    column.text_owner = text;
  }
  with_layout(type, [&]<class T>(T) { std::fill_n(column.values<T>(), size, slot_of<T>(kept)); });
  if (kept.is_null) std::fill_n(column.ensure_nulls(), size, 1);
  return column;
}

SqlValue Column::at(std::size_t row) const {
  if (is_null(row)) return null_value;
  if (type.is_wide()) return {.number = values<Int128>()[row]};
  switch (type.kind) {
    case TypeKind::real:
      return {.real = values<double>()[row]};
    case TypeKind::text:
      return {.text = values<std::string_view>()[row]};
    default:
      return {.number = values<std::int64_t>()[row]};
  }
}

std::uint8_t* Column::ensure_nulls() {
  if (!null_flags) {
    null_flags = allocate_bytes(size);
    std::fill_n(nulls(), size, 0);
  }
  return nulls();
}

void Column::take_nulls_of(const Column& other) {
  if (!other.null_flags) return;
  std::uint8_t* flags = ensure_nulls();
  with_layout(type, [&]<class T>(T) {
    for (std::size_t row = 0; row < size; ++row) {
      if (other.nulls()[row] == 0) continue;
      flags[row] = 1;
      values<T>()[row] = T{};
    }
  });
}

std::uint64_t Column::text_bytes() const {
  if (!type.is(TypeKind::text)) return 0;
  std::uint64_t bytes = 0;
  for (const std::string_view text : std::span(values<std::string_view>(), size)) bytes += text.size();
  return bytes;
}

Column Column::gather(std::span<const std::uint32_t> rows) const {
  Column gathered = allocate(type, rows.size());
  gathered.id = id;
  gathered.text_owner = text_owner;
  with_layout(type, [&]<class T>(T) { gather_slots(values<T>(), rows, gathered.values<T>()); });
  if (null_flags) gather_slots(nulls(), rows, gathered.ensure_nulls());
  return gathered;
}

const Column& RowBatch::column(ColumnId id) const {
  const auto found = std::ranges::find(columns, id, &Column::id);
  assert(found != columns.end());
  return *found;
}

RowBatch RowBatch::gather(std::span<const std::uint32_t> positions) const {
  RowBatch gathered{positions.size()};
  gathered.columns.reserve(columns.size());
  for (const Column& column : columns) gathered.columns.push_back(column.gather(positions));
  return gathered;
}

RowBatch RowBatch::slice(std::size_t first, std::size_t count) const {
  RowBatch part{count, columns};
  for (Column& column : part.columns) {
    column.size = count;
    column.slots = {column.slots, column.values<char>() + first * column.type.width()};
    if (column.null_flags) column.null_flags = {column.null_flags, column.nulls() + first};
  }
  return part;
}

std::uint64_t RowBatch::bytes() const {
  std::uint64_t total = 0;
  for (const Column& column : columns)
    total += rows * (column.type.width() + (column.null_flags ? 1 : 0)) + column.text_bytes();
  return total;
}

RowBatch join_batches(std::span<const RowBatch> batches) {
  RowBatch joined;
  for (const RowBatch& batch : batches) joined.rows += batch.rows;
  for (std::size_t index = 0; index < batches.front().columns.size(); ++index) {
    Column column = Column::allocate(batches.front().columns[index].type, joined.rows);
    column.id = batches.front().columns[index].id;
    const std::size_t width = column.type.width();
    std::size_t row = 0;
    for (const RowBatch& batch : batches) {
      const Column& part = batch.columns[index];
      assert(part.id == column.id && part.type == column.type);
      std::copy_n(part.values<char>(), batch.rows * width, column.values<char>() + row * width);
      if (part.null_flags) std::copy_n(part.nulls(), batch.rows, column.ensure_nulls() + row);
      row += batch.rows;
    }
    if (column.type.is(TypeKind::text)) own_text(column);
    joined.columns.push_back(std::move(column));
  }
  return joined;
}

RowBatch with_own_text(RowBatch batch) {
  for (Column& column : batch.columns) {
    if (!column.type.is(TypeKind::text)) continue;
    const RowBatch alone{batch.rows, {column}};
    column = join_batches({&alone, 1}).columns.front();
  }
  return batch;
}

ColumnBuilder::ColumnBuilder(SqlType type, ColumnId id) : column_{.type = type, .id = id} {}

void ColumnBuilder::make_room(std::size_t count) {
  if (column_.size + count <= capacity_) return;
  capacity_ = std::max<std::size_t>(16, std::bit_ceil(column_.size + count));
  const Column old = column_;
  column_.slots = allocate_bytes(capacity_ * old.type.width());
  column_.null_flags = allocate_bytes(capacity_);
  std::copy_n(old.values<char>(), old.size * old.type.width(), column_.values<char>());
  std::copy_n(old.nulls(), old.size, column_.nulls());
}

void ColumnBuilder::add(const SqlValue& value) {
  make_room(1);
  set(column_.size++, value);
}

void ColumnBuilder::add_rows(const Column& from, std::span<const std::uint32_t> rows) {
  make_room(rows.size());
  const std::size_t first = std::exchange(column_.size, column_.size + rows.size());
  with_layout(from.type,
              [&]<class T>(T) { gather_slots(from.values<T>(), rows, column_.values<T>() + first); });
  if (from.null_flags) {
    gather_slots(from.nulls(), rows, column_.nulls() + first);
  } else {
    std::fill_n(column_.nulls() + first, rows.size(), 0);
  }
  if (!from.type.is(TypeKind::text)) return;
  for (std::string_view& text : std::span(column_.values<std::string_view>() + first, rows.size()))
    text = keep(text);
}

void ColumnBuilder::add_blanks(std::size_t count, bool are_null) {
  make_room(count);
  const std::size_t first = std::exchange(column_.size, column_.size + count);
  with_layout(column_.type, [&]<class T>(T) { std::fill_n(column_.values<T>() + first, count, T{}); });
  std::fill_n(column_.nulls() + first, count, are_null);
}

void ColumnBuilder::set(std::size_t row, const SqlValue& value) {
  column_.nulls()[row] = value.is_null;
  if (column_.type.is(TypeKind::text)) {
    column_.values<std::string_view>()[row] = value.is_null ? std::string_view() : keep(value.text);
  } else {
    with_layout(column_.type,
                [&]<class T>(T) { column_.values<T>()[row] = value.is_null ? T{} : slot_of<T>(value); });
  }
}

std::string_view ColumnBuilder::keep(std::string_view text) {
  if (text.size() > room_.size()) {
    if (!blocks_) column_.text_owner = blocks_ = std::make_shared<std::vector<std::shared_ptr<void>>>();
    const std::size_t bytes = std::max(text.size(), std::clamp<std::size_t>(text_bytes_, 256, 1 << 20));
    room_ = {static_cast<char*>(blocks_->emplace_back(allocate_bytes(bytes)).get()), bytes};
    text_bytes_ += bytes;
  }
  const std::string_view kept(room_.data(), text.copy(room_.data(), text.size()));
  room_ = room_.subspan(text.size());
  return kept;
}

Column ColumnBuilder::finish() {
  Column column = std::move(column_);
  *this = ColumnBuilder(column.type, column.id);
  if (column.size == 0 || std::memchr(column.nulls(), 1, column.size) == nullptr) column.null_flags.reset();
  return column;
}

}  // namespace shoal
