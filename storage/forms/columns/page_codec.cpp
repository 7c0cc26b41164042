#include "storage/forms/columns/page_codec.hpp"

#include <zstd.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <numeric>

#include <shoal/errors.hpp>
#include "storage/base/checksum.hpp"
#include "storage/forms/columns/decimal.hpp"

namespace shoal {
namespace {

struct PageHeader {
  std::uint32_t stored_bytes;
  std::uint32_t plain_bytes;  ///< The same, unless the body is compressed.
};

constexpr std::size_t plain_bytes_max = std::size_t{1} << 30;
/// Past this width, a number that starts within a byte would not fit in one eight-byte load.
constexpr unsigned packed_bits_max = 56;
/// In the place of a width.
constexpr std::uint8_t steps_mark = 255;

Error malformed() {
  return {ErrorCode::damaged, "a page is malformed"};
}

template <class T>
void put(std::string& out, const T& value) {
  out.append(reinterpret_cast<const char*>(&value), sizeof value);
}

template <class T>
bool take(std::string_view& bytes, T* values, std::size_t count = 1) {
  if (bytes.size() < count * sizeof(T)) return false;
  bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(values), count * sizeof(T)));
  return true;
}

/// Writes each number's distance from the least, in as few bits as the greatest needs.
template <class T>
void put_packed(std::string& out, const T* numbers, std::size_t count) {
  // std::minmax_element branches on each pair of neighbours, which no processor can predict.
  auto least = static_cast<std::int64_t>(count == 0 ? 0 : numbers[0]);
  std::int64_t greatest = least;
  for (const T number : std::span(numbers, count)) {
    least = std::min(least, static_cast<std::int64_t>(number));
    greatest = std::max(greatest, static_cast<std::int64_t>(number));
  }
  const auto base = static_cast<std::uint64_t>(least);
  std::uint8_t bits = std::bit_width(static_cast<std::uint64_t>(greatest) - base);
  if (bits > packed_bits_max) bits = 64;
  put(out, base);
  put(out, bits);
  const std::size_t start = out.size();
  out.resize(start + PackedNumbers::bytes_for(count, bits));
  char* next = &out[start];
  std::uint64_t word = 0;
  unsigned filled = 0;
  for (std::size_t i = 0; i < count; ++i) {
    word |= (static_cast<std::uint64_t>(numbers[i]) - base) << filled;
    std::memcpy(next, &word, sizeof word);
    filled += bits;
    next += filled / 8;
    word = filled == 64 ? 0 : word >> (filled & ~7U);
    filled %= 8;
  }
}

/// Keys and times mostly rise, and the steps between them take fewer bits than they do.
void put_integers(std::string& out, std::span<const std::int64_t> numbers, bool may_use_steps) {
  if (!may_use_steps || numbers.empty() || !std::ranges::is_sorted(numbers))
    return put_packed(out, numbers.data(), numbers.size());
  std::vector<std::uint64_t> steps(numbers.begin(), numbers.end());
  const std::uint64_t range = steps.back() - steps.front();
  std::adjacent_difference(steps.begin(), steps.end(), steps.begin());
  steps.front() = 0;
  if (std::bit_width(std::ranges::max(steps)) >= std::bit_width(range))
    return put_packed(out, numbers.data(), numbers.size());
  put(out, numbers.front());
  put(out, steps_mark);
  put_packed(out, steps.data(), steps.size());
}

/// Takes the first number, if the integers that follow are steps.
std::optional<std::uint64_t> take_first_of_steps(std::string_view& bytes) {
  std::string_view rest = bytes;
  std::uint64_t first = 0;
  std::uint8_t mark = 0;
  if (!take(rest, &first) || !take(rest, &mark) || mark != steps_mark) return {};
  bytes = rest;
  return first;
}

/// The distinct texts, and which of them each row has. Empty unless texts repeat enough to be worth it.
std::vector<std::string_view> make_dictionary(std::span<const std::string_view> texts, RowNumbers& codes) {
  std::vector<std::string_view> entries;
  RowNumbers table(std::bit_ceil(texts.size() + 1));
  for (const std::string_view text : texts) {
    std::size_t slot = checksum(text) & (table.size() - 1);
    while (table[slot] != 0 && entries[table[slot] - 1] != text) slot = (slot + 1) & (table.size() - 1);
    if (table[slot] == 0) {
      if (entries.size() >= texts.size() / 4) return {};
      entries.push_back(text);
      table[slot] = entries.size();
    }
    codes.push_back(table[slot] - 1);
  }
  return entries;
}

void put_texts(std::string& out, std::span<const std::string_view> texts, bool may_use_dictionary) {
  RowNumbers codes;
  const auto dictionary =
      may_use_dictionary ? make_dictionary(texts, codes) : std::vector<std::string_view>();
  put(out, static_cast<std::uint32_t>(dictionary.size()));
  if (!dictionary.empty()) {
    put_packed(out, codes.data(), codes.size());
    texts = dictionary;
  }
  RowNumbers lengths(texts.size());
  std::ranges::transform(texts, lengths.begin(), &std::string_view::size);
  put_packed(out, lengths.data(), lengths.size());
  for (const std::string_view text : texts) out += text;
}

bool take_plain_texts(std::string_view& bytes, const Column& texts) {
  const auto lengths = PackedNumbers::take(bytes, texts.size);
  if (!lengths) return false;
  auto* const out = texts.values<std::string_view>();
  std::string_view rest = bytes;
  bool fits = true;
  lengths->for_each({}, [&](std::uint32_t row, std::uint64_t length) {
    fits &= length <= rest.size();
    out[row] = rest.substr(0, length);
    rest.remove_prefix(std::min(length, rest.size()));
  });
  bytes = rest;
  return fits;
}

void put_body(std::string& out, const Column& column, bool is_stored) {
  const bool has_nulls =
      column.null_flags && std::count(column.nulls(), column.nulls() + column.size, 1) != 0;
  put(out, has_nulls);
  if (has_nulls) put_packed(out, column.nulls(), column.size);
  if (column.type.is(TypeKind::text))
    return put_texts(out, {column.values<std::string_view>(), column.size}, is_stored);
  if (column.type.is_wide()) {
    const bool is_narrow =
        std::all_of(column.values<Int128>(), column.values<Int128>() + column.size, fits_integer);
    put(out, is_narrow);
    if (is_narrow) return put_packed(out, column.values<Int128>(), column.size);
  } else if (!column.type.is(TypeKind::real)) {
    return put_integers(out, {column.values<std::int64_t>(), column.size}, is_stored);
  }
  out.append(column.values<char>(), column.size * column.type.width());
}

/// Empty unless it saves a quarter, since every query pays to undo it.
std::string compress(std::string_view plain) {
  thread_local const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(),
                                                                                  ZSTD_freeCCtx);
  std::string packed(plain.size() * 3 / 4, '\0');
  const std::size_t bytes =
      ZSTD_compressCCtx(context.get(), packed.data(), packed.size(), plain.data(), plain.size(), 1);
  packed.resize(ZSTD_isError(bytes) != 0 ? 0 : bytes);
  return packed;
}

bool decompress(std::string_view packed, void* plain, std::size_t bytes) {
  thread_local const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context(ZSTD_createDCtx(),
                                                                                  ZSTD_freeDCtx);
  return ZSTD_decompressDCtx(context.get(), plain, bytes, packed.data(), packed.size()) == bytes;
}

}  // namespace

void encode_page(const Column& column, PageCompression compression, std::string& out) {
  std::string body;
  put_body(body, column, compression == PageCompression::zstd);
  const std::string packed = compression == PageCompression::zstd ? compress(body) : std::string();
  const std::string& stored = packed.empty() ? body : packed;
  put(out, PageHeader{static_cast<std::uint32_t>(stored.size()), static_cast<std::uint32_t>(body.size())});
  out += stored;
}

Result<std::string_view> take_page(std::string_view& bytes) {
  std::string_view rest = bytes;
  PageHeader header{};
  if (!take(rest, &header) || rest.size() < header.stored_bytes) return malformed();
  const std::string_view page = bytes.substr(0, sizeof header + header.stored_bytes);
  bytes.remove_prefix(page.size());
  return page;
}

Result<PageValues> PageValues::open(std::string_view page, SqlType type, std::size_t rows,
                                    std::shared_ptr<const void> owner) {
  PageHeader header{};
  if (!take(page, &header) || header.stored_bytes != page.size() || header.plain_bytes > plain_bytes_max)
    return malformed();
  if (const bool is_compressed = header.plain_bytes != page.size();
      is_compressed || (type.is(TypeKind::text) && !owner)) {
    if (is_compressed && ZSTD_getFrameContentSize(page.data(), page.size()) != header.plain_bytes)
      return malformed();
    const std::shared_ptr<void> plain = allocate_bytes(header.plain_bytes);
    if (!is_compressed) page.copy(static_cast<char*>(plain.get()), page.size());
    if (is_compressed && !decompress(page, plain.get(), header.plain_bytes)) return malformed();
    page = {static_cast<char*>(plain.get()), header.plain_bytes};
    owner = plain;
  }
  PageValues values(Column{.type = type});
  values.owner_ = std::move(owner);
  if (!values.take_body(page, rows) || !page.empty()) return malformed();
  return values;
}

bool PageValues::take_body(std::string_view& bytes, std::size_t rows) {
  std::uint8_t has_nulls = 0;
  if (!take(bytes, &has_nulls)) return false;
  if (has_nulls == 0) return take_values(bytes, rows);
  const auto nulls = PackedNumbers::take(bytes, rows);
  if (!nulls || !take_values(bytes, rows)) return false;
  Result<Column> all = read({});
  if (!all) return false;
  decoded_ = *std::move(all);
  packed_.reset();
  nulls->unpack({}, decoded_.ensure_nulls());
  return true;
}

bool PageValues::take_values(std::string_view& bytes, std::size_t rows) {
  const SqlType type = decoded_.type;
  if (type.is(TypeKind::text)) {
    std::uint32_t entries = 0;
    if (!take(bytes, &entries) || entries > rows) return false;
    if (entries != 0) packed_ = PackedNumbers::take(bytes, rows);
    decoded_ = Column::allocate(type, entries != 0 ? entries : rows);
    decoded_.text_owner = owner_;
    return (entries == 0 || packed_) && take_plain_texts(bytes, decoded_);
  }
  std::uint8_t is_packed = !type.is(TypeKind::real);
  if (type.is_wide() && !take(bytes, &is_packed)) return false;
  if (is_packed == 0) {
    decoded_ = Column::allocate(type, rows);
    return take(bytes, decoded_.values<char>(), rows * type.width());
  }
  const auto first = type.is_wide() ? std::nullopt : take_first_of_steps(bytes);
  const auto numbers = PackedNumbers::take(bytes, rows);
  if (!numbers) return false;
  if (!first) {
    packed_ = numbers;
    return true;
  }
  decoded_ = Column::allocate(type, rows);
  numbers->unpack({}, decoded_.values<std::int64_t>());
  std::uint64_t sum = *first;
  for (std::uint64_t& number : std::span(decoded_.values<std::uint64_t>(), rows)) number = sum += number;
  return true;
}

Result<Column> PageValues::read(const PickedRows& rows) const {
  if (!packed_) return rows ? decoded_.gather(*rows) : decoded_;
  Column column = Column::allocate(decoded_.type, rows ? rows->size() : packed_->size());
  if (dictionary() != nullptr) {
    column.text_owner = decoded_.text_owner;
    bool is_sound = true;
    packed_->for_each(
        rows, [&is_sound, out = column.values<std::string_view>(), count = decoded_.size,
               entries = decoded_.values<std::string_view>()](std::uint32_t, std::uint64_t entry) mutable {
          if (entry < count) [[likely]] {
            *out++ = entries[entry];
          } else {
            is_sound = false;
          }
        });
    if (!is_sound) return malformed();
  } else if (column.type.is_wide()) {
    packed_->unpack(rows, column.values<Int128>());
  } else {
    packed_->unpack(rows, column.values<std::int64_t>());
  }
  return column;
}

Result<RowNumbers> PageValues::select_entries(const PickedRows& rows, const RowNumbers& entries) const {
  if (entries.empty()) return RowNumbers();
  if (entries.back() - entries.front() + 1 == entries.size())
    return packed_->select_between(rows, entries.front(), entries.back());
  std::vector<std::uint8_t> is_chosen(decoded_.size);
  for (const std::uint32_t entry : entries) is_chosen[entry] = 1;
  bool is_sound = true;
  RowNumbers chosen =
      packed_->select(rows, [&is_sound, flags = std::span(is_chosen)](std::uint64_t entry) -> std::size_t {
        if (entry < flags.size()) [[likely]]
          return flags[entry];
        is_sound = false;
        return 0;
      });
  if (!is_sound) return malformed();
  return chosen;
}

Result<Column> decode_page(std::string_view page, SqlType type, std::size_t rows) {
  SHOAL_LET(values, PageValues::open(page, type, rows));
  return values.read({});
}

std::string encode_batch(const RowBatch& batch) {
  std::string out;
  put(out, batch.rows);
  for (const Column& column : batch.columns) {
    put(out, column.type);
    put(out, column.id);
    encode_page(column, PageCompression::none, out);
  }
  return out;
}

Result<RowBatch> decode_batch(std::string_view bytes) {
  RowBatch batch;
  if (!take(bytes, &batch.rows)) return malformed();
  while (!bytes.empty()) {
    SqlType type;
    ColumnId id = 0;
    if (!take(bytes, &type) || !take(bytes, &id)) return malformed();
    SHOAL_LET(page, take_page(bytes));
    SHOAL_LET(column, decode_page(page, type, batch.rows));
    column.id = id;
    batch.columns.push_back(std::move(column));
  }
  return batch;
}

}  // namespace shoal
