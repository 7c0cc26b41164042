#include "storage/forms/columns/records/sparse_values.hpp"

#include <algorithm>
#include <bit>

#include "storage/forms/columns/page_codec.hpp"

namespace shoal {
namespace {

std::size_t presence_words(std::size_t slots) {
  return (slots + 63) / 64;
}

std::optional<Column> take_column_without_nulls(std::string_view& bytes, SqlType type, std::size_t rows) {
  const auto page = take_page(bytes);
  if (!page) return {};
  auto column = decode_page(*page, type, rows);
  if (!column || column->null_flags) return {};
  return *std::move(column);
}

}  // namespace

std::optional<std::size_t> SparseValues::find(std::uint32_t row) const {
  if (rows.empty()) return row < values.size ? std::optional<std::size_t>(row) : std::nullopt;
  const auto found = std::ranges::lower_bound(rows, row);
  if (found == rows.end() || *found != row) return {};
  return found - rows.begin();
}

Column SparseValues::spread(std::size_t slots) const {
  if (values.size == slots) return values;
  Column column = Column::repeat(values.type, null_value, slots);
  column.text_owner = values.text_owner;
  std::uint8_t* const nulls = column.nulls();
  with_layout(values.type, [&]<class T>(T) {
    const T* from = values.values<T>();
    T* const to = column.values<T>();
    for (const std::uint32_t row : rows) {
      to[row] = *from++;
      nulls[row] = 0;
    }
  });
  return column;
}

void SparseValues::encode(std::size_t slots, std::string& out) const {
  if (values.size == 0) return;
  if (values.size < slots) {
    const Column presence = Column::repeat(integer_type, {}, presence_words(slots));
    for (const std::uint32_t row : rows)
      presence.values<std::uint64_t>()[row / 64] |= std::uint64_t{1} << row % 64;
    encode_page(presence, PageCompression::zstd, out);
  }
  encode_page(values, PageCompression::zstd, out);
}

std::optional<SparseValues> SparseValues::decode(std::string_view bytes, SqlType type, std::size_t count,
                                                 std::size_t slots) {
  if (count == 0) return SparseValues{Column::allocate(type, 0)};
  SparseValues sparse;
  if (count < slots) {
    const auto presence = take_column_without_nulls(bytes, integer_type, presence_words(slots));
    if (!presence) return {};
    sparse.rows.reserve(count);
    for (std::size_t word = 0; word < presence->size; ++word) {
      for (std::uint64_t bits = presence->values<std::uint64_t>()[word]; bits != 0; bits &= bits - 1)
        sparse.rows.push_back(word * 64 + std::countr_zero(bits));
    }
    if (sparse.rows.size() != count || sparse.rows.back() >= slots) return {};
  }
  auto values = take_column_without_nulls(bytes, type, count);
  if (!values || !bytes.empty()) return {};
  sparse.values = *std::move(values);
  return sparse;
}

}  // namespace shoal
