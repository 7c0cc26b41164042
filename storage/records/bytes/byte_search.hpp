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

/// The index of the first byte for which a comparison of blocks held, or 16.
template <class Comparison>
int first_match(Comparison matches) {
#ifdef __SSE2__
  return std::countr_zero(static_cast<std::uint16_t>(_mm_movemask_epi8(std::bit_cast<__m128i>(matches))));
#else
  static_assert(std::endian::native == std::endian::little);
  const auto halves = std::bit_cast<std::array<std::uint64_t, 2>>(matches);
  return halves[0] != 0 ? std::countr_zero(halves[0]) / 8 : 8 + std::countr_zero(halves[1]) / 8;
#endif
}

/// The first byte in [from, end) that passes `test`, or `end`.
/// `test` is given whole blocks as well as single bytes, so it joins comparisons with `|`, not `||`.
template <class Test>
[[gnu::always_inline]] inline const char* find_byte(const char* from, const char* end, Test test) {
  constexpr int block_bytes = sizeof(ByteBlock);
  for (; end - from >= block_bytes; from += block_bytes) {
    ByteBlock block;
    std::memcpy(&block, from, block_bytes);
    if (const int index = first_match(test(block)); index < block_bytes) return from + index;
  }
  while (from != end && !test(static_cast<unsigned char>(*from))) ++from;
  return from;
}

}  // namespace shoal
