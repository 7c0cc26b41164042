// Decodes four entries at a time. Each function does for its four lanes what entry_in() does for one.

#ifdef __x86_64__

#include <immintrin.h>

#include "storage/forms/search/index/next_char_idx_kernels.hpp"

#define SHOAL_AVX2 gnu::target("avx2,bmi,bmi2,popcnt")

namespace shoal::next_char_idx {
namespace {

using Words = std::uint64_t __attribute__((vector_size(32), may_alias));
using Bytes = std::int8_t __attribute__((vector_size(32)));

constexpr std::size_t width = 4;
constexpr std::uint64_t each_byte = 0x0101010101010101;

/// Rows whose blocks are fetched together, while those before them are decoded.
struct alignas(32) Wave {
  static constexpr std::size_t lanes = 16;

  /// From the start of the blocks.
  std::uint64_t head[lanes];
  std::uint64_t highs[lanes];
  std::uint64_t low[lanes];
  /// The group's first entry, and later all of the entry but its excess.
  std::uint64_t base[lanes];
  /// The row in its block, its block's form and the group's delta bits, a byte each.
  std::uint64_t shape[lanes];
  std::uint64_t jumps[lanes];
  std::uint64_t low_bits[lanes];
};

[[SHOAL_AVX2]] inline Words& at(std::uint64_t* array, std::size_t lane) {
  return *reinterpret_cast<Words*>(array + lane);
}

// Unlike the operators, these give 0 for a count past 63.
[[SHOAL_AVX2]] inline Words shift_up(Words words, Words counts) {
  return Words(_mm256_sllv_epi64(__m256i(words), __m256i(counts)));
}

[[SHOAL_AVX2]] inline Words shift_down(Words words, Words counts) {
  return Words(_mm256_srlv_epi64(__m256i(words), __m256i(counts)));
}

[[SHOAL_AVX2]] inline Words keep_low(Words words, Words counts) {
  return words & ~shift_up(~Words{}, counts);
}

[[SHOAL_AVX2]] inline Words small_product(Words one, Words other) {
  return Words(_mm256_mul_epu32(__m256i(one), __m256i(other)));
}

[[SHOAL_AVX2]] inline Words is_above(Words one, Words other) {
  return Words(_mm256_cmpgt_epi64(__m256i(one), __m256i(other)));
}

[[SHOAL_AVX2]] inline Words sum_bytes(Words words) {
  return Words(_mm256_sad_epu8(__m256i(words), __m256i{}));
}

[[SHOAL_AVX2]] inline Words look_up(Words table, Words indexes) {
  return Words(_mm256_shuffle_epi8(__m256i(table), __m256i(indexes)));
}

[[SHOAL_AVX2]] inline Words spread_low_byte(Words words) {
  return look_up(words, Words{0, 8 * each_byte, 0, 8 * each_byte});
}

[[SHOAL_AVX2]] inline Words ones_in_bytes(Words words) {
  constexpr Words of_nibbles{0x0302020102010100, 0x0403030203020201, 0x0302020102010100, 0x0403030203020201};
  return look_up(of_nibbles, words & 0x0f * each_byte) + look_up(of_nibbles, words >> 4 & 0x0f * each_byte);
}

[[SHOAL_AVX2]] inline Words select_ones(Words words, Words ranks) {
  const Words counts = ones_in_bytes(words);
  Words running = counts + (counts << 8);
  running += running << 16;
  running += running << 32;
  const Words passed = ~Words(Bytes(running) > Bytes(spread_low_byte(ranks)));
  const Words shift = sum_bytes(passed & 8 * each_byte);
  const Words rank_in_byte = spread_low_byte(ranks - sum_bytes(passed & counts));
  const Words running_in_byte = ones_in_bytes(spread_low_byte(shift_down(words, shift)) & 0xff7f3f1f0f070301);
  return shift + sum_bytes(~Words(Bytes(running_in_byte) > Bytes(rank_in_byte)) & each_byte);
}

/// The two words at each of four offsets. The gather instructions are slower than this on many processors.
[[SHOAL_AVX2]] inline void load_pairs(const char* bytes, const std::uint64_t* offsets, Words& first,
                                      Words& second) {
  const auto place = [&](std::size_t lane) {
    return reinterpret_cast<const __m128i_u*>(bytes + offsets[lane]);
  };
  const __m256i even = _mm256_loadu2_m128i(place(2), place(0));
  const __m256i odd = _mm256_loadu2_m128i(place(3), place(1));
  first = Words(_mm256_unpacklo_epi64(even, odd));
  second = Words(_mm256_unpackhi_epi64(even, odd));
}

[[SHOAL_AVX2]] inline void fetch(const Storage& storage, const Row* rows, std::size_t count, Wave& wave) {
  for (std::size_t lane = 0; lane < (count + width - 1) / width * width; ++lane) {
    const Row row = rows[std::min(lane, count - 1)];
    const BlockPlace block = find_block(storage, row / NextCharIdx::block_rows);
    __builtin_prefetch(block.bytes);
    __builtin_prefetch(block.bytes + 56);
    wave.head[lane] = past_mask(block) - storage.blocks;
    wave.base[lane] = block.group_first;
    wave.shape[lane] = row % NextCharIdx::block_rows | block.form << 8 | block.delta_bits << 16;
  }
}

[[SHOAL_AVX2]] inline void read_heads(const Storage& storage, Wave& wave, std::size_t lane) {
  Words stored_mask;
  Words head;
  load_pairs(storage.blocks - sizeof(std::uint64_t), wave.head + lane, stored_mask, head);
  const Words shape = at(wave.shape, lane);
  const Words row = shape & 0xff;
  const Words delta_bits = shape >> 16;
  const Words mask = (stored_mask & -(shape >> 8 & 1)) | -(shape >> 8 & std::uint64_t{NextCharIdx::no_runs});
  const Words low_bits = head & low_ones(NextCharIdx::width_bits);
  const Words lows = delta_bits + NextCharIdx::width_bits;
  const Words jumps = sum_bytes(ones_in_bytes(shift_up(mask, 63 - row)));
  const Words rank = jumps + is_above(jumps, Words{});
  at(wave.highs, lane) =
      at(wave.head, lane) + ((lows + small_product(sum_bytes(ones_in_bytes(mask)), low_bits) + 7) >> 3);
  const Words low = lows + small_product(rank, low_bits);
  at(wave.low, lane) = at(wave.head, lane) + (low >> 3);
  at(wave.shape, lane) = low & 7;
  at(wave.base, lane) += keep_low(head >> NextCharIdx::width_bits, delta_bits) + row;
  at(wave.jumps, lane) = jumps;
  at(wave.low_bits, lane) = low_bits;
}

[[SHOAL_AVX2]] inline void add_excess(const Storage& storage, Wave& wave, std::size_t lane) {
  Words first;
  Words second;
  Words low;
  Words unused;
  load_pairs(storage.blocks, wave.highs + lane, first, second);
  load_pairs(storage.blocks, wave.low + lane, low, unused);
  const Words has_jumps = is_above(at(wave.jumps, lane), Words{});
  const Words rank = at(wave.jumps, lane) + has_jumps;
  const Words in_first_word = sum_bytes(ones_in_bytes(first));
  const Words is_first = is_above(in_first_word, rank);
  const Words place = (~is_first & 64) + select_ones((first & is_first) | (second & ~is_first),
                                                     rank - (~is_first & in_first_word));
  const Words low_bits = at(wave.low_bits, lane);
  at(wave.base, lane) += has_jumps & (shift_up(place - rank, low_bits) |
                                      keep_low(shift_down(low, at(wave.shape, lane)), low_bits));
}

[[SHOAL_AVX2]] inline void move_on(const Storage& storage, std::uint64_t entry, Row& row) {
  row = std::min<Row>(entry & storage.row_mask, storage.row_max);
  __builtin_prefetch(storage.directory + row / NextCharIdx::group_rows);
}

[[SHOAL_AVX2]] void advance(const Storage& stored, Row* rows, std::uint64_t* entries, std::size_t count) {
  const Storage storage = stored;
  if (count <= 2) {
    for (std::size_t i = 0; i < count; ++i) {
      entries[i] =
          entry_in(find_block(storage, rows[i] / NextCharIdx::block_rows), rows[i] % NextCharIdx::block_rows);
      move_on(storage, entries[i], rows[i]);
    }
    return;
  }
  Wave waves[2];
  fetch(storage, rows, std::min(count, Wave::lanes), waves[0]);
  for (std::size_t first = 0; first < count; first += Wave::lanes) {
    Wave& wave = waves[first / Wave::lanes % 2];
    if (const std::size_t next = first + Wave::lanes; next < count)
      fetch(storage, rows + next, std::min(count - next, Wave::lanes), waves[next / Wave::lanes % 2]);
    // Short loops, so that the processor has several independent steps in view at once.
    const std::size_t lanes = std::min(count - first, Wave::lanes);
    for (std::size_t lane = 0; lane < lanes; lane += width) read_heads(storage, wave, lane);
    for (std::size_t lane = 0; lane < lanes; lane += width) add_excess(storage, wave, lane);
    for (std::size_t lane = 0; lane < lanes; ++lane)
      move_on(storage, entries[first + lane] = wave.base[lane], rows[first + lane]);
  }
}

[[SHOAL_AVX2]] Row find(const Storage& storage, std::uint64_t entry, RowRange within) {
  return find_row(storage, entry, within);
}

}  // namespace

void advance_with_avx2(const Storage& storage, Row* rows, std::uint64_t* entries, std::size_t count) {
  advance(storage, rows, entries, count);
}

Row find_with_avx2(const Storage& storage, std::uint64_t entry, RowRange within) {
  return find(storage, entry, within);
}

}  // namespace shoal::next_char_idx

#endif
