#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <optional>
#include <shoal/result.hpp>
#include <string>
#include <string_view>

#include "storage/base/checksum.hpp"
#include "storage/base/limits.hpp"

namespace shoal {

// The stored form of chunk files, shared by their writer and their reader. See
// docs/internals/chunk-format.md.

inline constexpr std::uint32_t chunk_format_version = 1;
inline constexpr std::size_t chunk_header_bytes = 64;
inline constexpr std::uint64_t chunk_file_bytes_max = (std::uint64_t{2} << 30) - 1;
inline constexpr std::uint32_t partition_chunks_max = 4096;
inline constexpr std::size_t dictionary_bytes_max = std::size_t{1} << 20;

/// The first bytes of a chunk file.
std::string chunk_header(bool is_index, std::uint64_t stamp, std::uint32_t version = chunk_format_version);

/// Fails with `failed` for a newer format, and with `damaged` for any other difference.
Result<> check_chunk_header(std::string_view found, bool is_index, std::uint64_t stamp);

/// A one-to-one map in which every bit affects every other: the finaliser of SplitMix64.
constexpr std::uint64_t scramble(std::uint64_t bits) {
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  return bits ^ bits >> 31;
}

/// Ties the hash of some bytes to their place, so that intact bytes from elsewhere are damage too.
constexpr std::uint32_t placed_check(std::uint64_t hash, std::uint64_t stamp, std::uint64_t place) {
  return static_cast<std::uint32_t>(hash ^ scramble(stamp + place));
}

/// A record's hash, from the checksum() of its key followed by its value.
constexpr std::uint64_t record_hash(std::uint64_t body_checksum, std::size_t key_bytes) {
  return body_checksum ^ scramble(key_bytes);
}

/// The same, of a key and a value that lie apart.
std::uint64_t record_hash(std::string_view key, std::string_view value);

/// A record as a data file holds it.
struct EncodedRecord {
  std::uint64_t position = 0;
  std::uint64_t hash = 0;  ///< The record_hash() of `key` and `value`.
  std::string_view key;
  std::string_view value;
  bool compressed = false;
};

/// What comes before a record's key and value in a data file.
struct RecordHeader {
  static constexpr std::size_t bytes_min = 6;
  static constexpr std::size_t bytes_max = 12;
  /// The value is a zstd frame.
  static constexpr std::uint32_t compressed = 1;
  /// The key has the position of the record before, and shares its index entry.
  static constexpr std::uint32_t collides = 2;

  std::uint32_t check = 0;
  std::uint32_t key_bytes = 0;
  std::uint32_t value_bytes = 0;
  std::uint32_t flags = 0;

  std::uint32_t expected_check(std::uint64_t hash, std::uint64_t stamp, std::uint64_t offset) const {
    return placed_check(hash, stamp, offset << 2 | flags);
  }

  /// Writes at most `bytes_max`, and returns how many.
  std::size_t write(char* into) const {
    std::memcpy(into, &check, sizeof check);
    return write_varint(write_varint(into + sizeof check, key_bytes), value_bytes << 2 | flags) - into;
  }

  /// Reads a header off the front of `bytes`. Nothing if its record is past the limits or the bytes.
  static std::optional<RecordHeader> take(std::string_view& bytes) {
    if (bytes.size() < bytes_min) return std::nullopt;
    RecordHeader header;
    std::memcpy(&header.check, bytes.data(), sizeof header.check);
    bytes.remove_prefix(sizeof header.check);
    const std::uint64_t key = take_varint(bytes);
    const std::uint64_t value_and_flags = take_varint(bytes);
    const std::uint64_t value = value_and_flags >> 2;
    if (key > key_bytes_max || value > value_bytes_max || key + value > bytes.size()) return std::nullopt;
    header.key_bytes = static_cast<std::uint32_t>(key);
    header.value_bytes = static_cast<std::uint32_t>(value);
    header.flags = value_and_flags & 3;
    return header;
  }

 private:
  static char* write_varint(char* into, std::uint32_t number) {
    for (; number >= 0x80; number >>= 7) *into++ = static_cast<char>(number | 0x80);
    *into++ = static_cast<char>(number);
    return into;
  }

  /// A malformed number reads as one past every limit.
  static std::uint64_t take_varint(std::string_view& bytes) {
    std::uint64_t number = 0;
    for (unsigned shift = 0; shift < 35 && !bytes.empty(); shift += 7) {
      const auto byte = static_cast<unsigned char>(bytes.front());
      bytes.remove_prefix(1);
      number |= std::uint64_t{byte & 0x7fU} << shift;
      if (byte < 0x80) return number;
    }
    return ~std::uint64_t{0};
  }
};

/// One cache line of an index file. The last block is filled up with copies of its last entry.
struct IndexBlock {
  static constexpr std::size_t entries = 5;

  std::uint64_t positions[entries];
  std::uint32_t offsets[entries];
  std::uint32_t check;

  std::uint64_t first() const { return positions[0]; }
  std::uint64_t last() const { return positions[entries - 1]; }
  std::string_view bytes() const { return {reinterpret_cast<const char*>(this), sizeof *this}; }

  std::uint32_t expected_check(std::uint64_t stamp, std::uint64_t number) const {
    return placed_check(checksum(bytes().substr(0, sizeof *this - sizeof check)), stamp, number);
  }
};
static_assert(sizeof(IndexBlock) == 64);

/// The directory at the end of an index file: it cuts the range of positions into equal slots, and holds the
/// number of entries before each slot and after the last.
struct DirectoryShape {
  std::uint32_t slots = 1;

  static DirectoryShape of(std::uint64_t partition_records, std::uint64_t chunks) {
    return {static_cast<std::uint32_t>(std::clamp<std::uint64_t>(partition_records / chunks / 32, 1, 65536))};
  }

  std::uint64_t bytes() const { return (std::uint64_t{slots} + 1) * sizeof(std::uint32_t); }

  /// A position's slot in the high half, and how far into the slot it lies in the low half.
  std::uint64_t place(std::uint64_t position) const { return (position >> 32) * slots; }

  /// The blocks in an index file of this size, or nothing if there can be no such file.
  std::optional<std::uint32_t> blocks_in(std::uint64_t index_bytes) const {
    const std::uint64_t fixed = chunk_header_bytes + bytes();
    if (index_bytes < fixed || index_bytes > chunk_file_bytes_max) return std::nullopt;
    if ((index_bytes - fixed) % sizeof(IndexBlock) != 0) return std::nullopt;
    return static_cast<std::uint32_t>((index_bytes - fixed) / sizeof(IndexBlock));
  }
};

}  // namespace shoal
