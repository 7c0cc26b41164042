#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace shoal {

/// Sixteen bytes, on which comparisons and `|` work all at once.
using ByteBlock = unsigned char __attribute__((vector_size(16)));

inline constexpr int block_bytes = sizeof(ByteBlock);

inline ByteBlock load_block(const char* from) {
  ByteBlock block;
  std::memcpy(&block, from, block_bytes);
  return block;
}

/// One bit for each byte of a comparison of blocks, the first byte's lowest.
template <class Comparison>
std::uint32_t match_bits(Comparison matches) {
#ifdef __SSE2__
  return _mm_movemask_epi8(std::bit_cast<__m128i>(matches));
#else
  static_assert(std::endian::native == std::endian::little);
  const auto gather = [](std::uint64_t half) {
    return (half & 0x8080808080808080) * 0x0002040810204081 >> 56;
  };
  const auto halves = std::bit_cast<std::array<std::uint64_t, 2>>(matches);
  return gather(halves[0]) | gather(halves[1]) << 8;
#endif
}

/// The first byte in [from, end) that passes `test`, or `end`.
/// `test` is given whole blocks as well as single bytes, so it joins comparisons with `|`, not `||`.
template <class Test>
[[gnu::always_inline]] inline const char* find_byte(const char* from, const char* end, Test test) {
  for (; end - from >= block_bytes; from += block_bytes) {
    if (const std::uint32_t bits = match_bits(test(load_block(from)))) return from + std::countr_zero(bits);
  }
  while (from != end && !test(static_cast<unsigned char>(*from))) ++from;
  return from;
}

}  // namespace shoal
