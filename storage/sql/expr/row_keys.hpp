#pragma once

#include <cstring>

#include "storage/forms/columns/column.hpp"

namespace shoal {

// Hashes, equality and order of the keys that joins, groups and sorts are made by. Here NULL equals NULL.

/// Spreads the bits, and maps no two numbers to one.
inline std::uint64_t mix_bits(std::uint64_t bits) {
  bits = (bits ^ (bits >> 32)) * 0xd6e8feb86659fd93;
  bits = (bits ^ (bits >> 32)) * 0xd6e8feb86659fd93;
  return bits ^ (bits >> 32);
}

template <class T>
bool same_slot(T one, T other) {
  return one == other;
}
inline bool same_slot(double one, double other) {
  return order_of(one, other) == 0;
}
inline bool same_slot(std::string_view one, std::string_view other) {
  if (one.size() != other.size()) return false;
  return one.empty() || (one.front() == other.front() &&
                         (one.size() == 1 || std::memcmp(one.data(), other.data(), one.size()) == 0));
}

template <class T>
bool is_before(T one, T other) {
  return one < other;
}
inline bool is_before(double one, double other) {
  return order_of(one, other) < 0;
}
/// The first byte settles most comparisons, with no call.
inline bool is_before(std::string_view one, std::string_view other) {
  if (one.empty() || other.empty() || one.front() == other.front()) return one < other;
  return static_cast<unsigned char>(one.front()) < static_cast<unsigned char>(other.front());
}

std::vector<std::uint64_t> hash_keys(std::span<const Column> keys, std::size_t rows);

/// Whether keys like these that are not NULL are equal whenever their hashes are.
bool hash_decides(std::span<const Column> keys);

/// Rows whose keys are copies of those of an earlier row.
struct Repeats {
  /// The rows that were not found to be copies.
  RowNumbers firsts;
  /// For each row, the place in `firsts` of one with the same keys.
  RowNumbers places;
};

/// It compares only the slots, so it is quick, and misses equal texts that lie in different places. Texts
/// from one dictionary, or from one row of a join's table, lie in the same.
Repeats find_repeats(std::span<const Column> keys, std::size_t rows);

inline bool same_value(const Column& one, std::size_t row, const Column& other, std::size_t other_row) {
  return one.is_null(row) == other.is_null(other_row) && with_layout(one.type, [&]<class T>(T) {
           return same_slot(one.values<T>()[row], other.values<T>()[other_row]);
         });
}

}  // namespace shoal
