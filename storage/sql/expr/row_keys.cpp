#include "storage/sql/expr/row_keys.hpp"

#include <array>
#include <bit>
#include <cmath>

#include "storage/base/checksum.hpp"

namespace shoal {
namespace {

std::uint64_t bits_of(std::int64_t value) {
  return value;
}
std::uint64_t bits_of(Int128 value) {
  return static_cast<std::uint64_t>(value) + static_cast<std::uint64_t>(value >> 64) * 0x9e3779b97f4a7c15;
}
std::uint64_t bits_of(double value) {
  // Both zeros are one key, and so is every NaN.
  return value == 0 ? 0 : std::isnan(value) ? 1 : std::bit_cast<std::uint64_t>(value);
}
std::uint64_t bits_of(std::string_view text) {
  return text.size() == 1 ? static_cast<unsigned char>(text.front()) : checksum(text);
}

template <std::size_t Words>
std::array<std::uint64_t, Words> slot_at(const void* slots, std::size_t row) {
  std::array<std::uint64_t, Words> words{};
  std::memcpy(words.data(), static_cast<const char*>(slots) + row * sizeof words, sizeof words);
  return words;
}

/// The factor is odd, so no two slots of one word have the same hash.
template <std::size_t Words>
void hash_slots(const Column& key, std::vector<std::uint64_t>& hashes) {
  const void* const slots = key.slots.get();
  std::size_t row = 0;
  for (std::uint64_t& hash : hashes) {
    const auto words = slot_at<Words>(slots, row++);
    hash = (hash + words.front() + (Words == 1 ? 0 : words.back() << 8)) * 0x9e3779b97f4a7c15;
  }
}

/// Makes a first of each row whose slot is not that of its first after all.
template <std::size_t Words>
void part_false_repeats(const Column& key, Repeats& repeats) {
  const void* const slots = key.slots.get();
  const std::uint8_t* const nulls = key.nulls();
  std::uint32_t row = 0;
  for (std::uint32_t& place : repeats.places) {
    const std::uint32_t first = repeats.firsts[place];
    const auto own = slot_at<Words>(slots, row);
    const auto other = slot_at<Words>(slots, first);
    if (own.front() != other.front() || own.back() != other.back() ||
        (nulls != nullptr && nulls[row] != nulls[first])) [[unlikely]] {
      place = repeats.firsts.size();
      repeats.firsts.push_back(row);
    }
    ++row;
  }
}

}  // namespace

std::vector<std::uint64_t> hash_keys(std::span<const Column> keys, std::size_t rows) {
  std::vector<std::uint64_t> hashes(rows);
  for (const Column& key : keys) {
    with_layout(key.type, [&]<class T>(T) {
      const T* value = key.values<T>();
      for (std::uint64_t& hash : hashes) hash = mix_bits(hash + bits_of(*value++) + 1);
    });
  }
  return hashes;
}

Repeats find_repeats(std::span<const Column> keys, std::size_t rows) {
  constexpr unsigned seen_bits = 10;
  std::vector<std::uint64_t> hashes(rows);
  for (const Column& key : keys)
    key.type.width() == 8 ? hash_slots<1>(key, hashes) : hash_slots<2>(key, hashes);

  // Each row is paired with the latest that had the same hash and was not a copy itself.
  struct Seen {
    std::uint64_t hash = 0;
    std::uint32_t place = UINT32_MAX;
  };
  std::vector<Seen> seen(std::size_t{1} << seen_bits);
  Repeats repeats{RowNumbers(rows), RowNumbers(rows)};
  std::uint32_t count = 0;
  for (std::uint32_t row = 0; row < rows; ++row) {
    Seen& entry = seen[hashes[row] >> (64 - seen_bits)];
    if (entry.hash != hashes[row] || entry.place == UINT32_MAX) {
      entry = {hashes[row], count};
      repeats.firsts[count++] = row;
    }
    repeats.places[row] = entry.place;
  }
  repeats.firsts.resize(count);
  const bool is_exact = keys.size() == 1 && keys[0].type.width() == 8 && !keys[0].null_flags;
  for (const Column& key : keys.first(is_exact ? 0 : keys.size()))
    key.type.width() == 8 ? part_false_repeats<1>(key, repeats) : part_false_repeats<2>(key, repeats);
  return repeats;
}

bool hash_decides(std::span<const Column> keys) {
  return keys.empty() || (keys.size() == 1 && keys[0].type.width() == 8 && !keys[0].type.is(TypeKind::real));
}

}  // namespace shoal
