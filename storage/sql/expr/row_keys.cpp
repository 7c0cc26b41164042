#include "storage/sql/expr/row_keys.hpp"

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

bool hash_decides(std::span<const Column> keys) {
  return keys.empty() || (keys.size() == 1 && keys[0].type.width() == 8 && !keys[0].type.is(TypeKind::real));
}

}  // namespace shoal
