#include "storage/sql/run/sort_keys.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include <shoal/errors.hpp>
#include "storage/sql/expr/evaluate.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t sign_bit = std::uint64_t{1} << 63;

void put_word(std::string& out, std::uint64_t word) {
  word = __builtin_bswap64(word);
  out.append(reinterpret_cast<const char*>(&word), sizeof word);
}

void put_key(std::string& out, std::int64_t value) {
  put_word(out, value ^ sign_bit);
}

void put_key(std::string& out, Int128 value) {
  put_key(out, static_cast<std::int64_t>(value >> 64));
  put_word(out, static_cast<std::uint64_t>(value));
}

void put_key(std::string& out, double value) {
  const auto bits = std::bit_cast<std::uint64_t>(value == 0 ? 0.0 : value);
  put_word(out, std::isnan(value) ? UINT64_MAX : (bits & sign_bit) != 0 ? ~bits : bits | sign_bit);
}

/// Two zeros end a text, so a zero within it is followed by a one.
void put_key(std::string& out, std::string_view text) {
  for (std::size_t zero = 0; (zero = text.find('\0')) != std::string_view::npos; text.remove_prefix(zero + 1))
    out.append(text.substr(0, zero + 1)) += '\1';
  out.append(text).append(2, '\0');
}

}  // namespace

Result<Column> encode_sort_keys(const std::vector<SortKey>& keys, const RowBatch& batch) {
  std::vector<Column> columns;
  for (const SortKey& key : keys) {
    SHOAL_LET(column, evaluate(*key.expr, batch));
    columns.push_back(std::move(column));
  }
  ColumnBuilder encoded(text_type);
  std::string bytes;
  for (std::size_t row = 0; row < batch.rows; ++row) {
    bytes.clear();
    for (std::size_t index = 0; index < keys.size(); ++index) {
      const Column& column = columns[index];
      bytes += static_cast<char>(column.is_null(row) != keys[index].nulls_first);
      const std::size_t start = bytes.size();
      with_layout(column.type, [&]<class T>(T) { put_key(bytes, column.values<T>()[row]); });
      for (std::size_t at = start; keys[index].is_descending && at < bytes.size(); ++at)
        bytes[at] = static_cast<char>(~bytes[at]);
    }
    encoded.add({.text = bytes});
  }
  return encoded.finish();
}

RowNumbers sorted_rows(const Column& encoded, std::uint64_t count) {
  // Most comparisons are settled by a key's start, without a visit to the rest.
  struct Entry {
    unsigned __int128 start;
    std::uint32_t row;
  };
  const auto* keys = encoded.values<std::string_view>();
  std::vector<Entry> entries(encoded.size);
  for (std::uint32_t row = 0; row < encoded.size; ++row) {
    entries[row].row = row;
    keys[row].copy(reinterpret_cast<char*>(&entries[row].start), sizeof(Entry::start));
    std::ranges::reverse(std::span(reinterpret_cast<char*>(&entries[row].start), sizeof(Entry::start)));
  }
  const auto is_before = [keys](const Entry& one, const Entry& other) {
    if (one.start != other.start) return one.start < other.start;
    const int order = keys[one.row].compare(keys[other.row]);
    return order != 0 ? order < 0 : one.row < other.row;
  };
  if (count < entries.size()) {
    std::nth_element(entries.begin(), entries.begin() + static_cast<std::ptrdiff_t>(count), entries.end(),
                     is_before);
    entries.resize(count);
  }
  std::sort(entries.begin(), entries.end(), is_before);
  RowNumbers rows(entries.size());
  std::ranges::transform(entries, rows.begin(), &Entry::row);
  return rows;
}

}  // namespace shoal
