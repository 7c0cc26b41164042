#pragma once

#include <array>

#include "storage/forms/search/index/next_char_idx.hpp"
#include "storage/forms/search/index/packed_array.hpp"

namespace shoal::next_char_idx {

using Storage = NextCharIdx::Storage;

// Each function here is inlined into one entry point for each set of instructions, and compiled with it.
// Decoding has no branches, since a block's form cannot be predicted.
#define SHOAL_KERNEL [[gnu::always_inline]] inline

inline constexpr auto ones_of_bytes = [] {
  std::array<std::array<std::uint8_t, 8>, 256> places{};
  for (unsigned byte = 0; byte < 256; ++byte) {
    for (unsigned bit = 0, rank = 0; bit < 8; ++bit) {
      if ((byte >> bit & 1) != 0) places[byte][rank++] = bit;
    }
  }
  return places;
}();

SHOAL_KERNEL std::uint64_t all_ones_if(bool condition) {
  return -static_cast<std::uint64_t>(condition);
}

/// The place of the set bit that has `rank` others below it.
SHOAL_KERNEL std::uint64_t select_one(std::uint64_t word, std::uint64_t rank) {
  constexpr std::uint64_t each_byte = 0x0101010101010101;
  std::uint64_t counts = word - (word >> 1 & 0x55 * each_byte);
  counts = (counts & 0x33 * each_byte) + (counts >> 2 & 0x33 * each_byte);
  const std::uint64_t running = ((counts + (counts >> 4)) & 0x0f * each_byte) * each_byte;
  const std::uint64_t beyond = (running + (0x7f - rank) * each_byte) & 0x80 * each_byte;
  const unsigned shift = __builtin_ctzll(beyond | std::uint64_t{1} << 63) - 7;
  return shift + ones_of_bytes[word >> shift & 0xff][(rank - (running << 8 >> shift)) & 7];
}

/// Where a block is, and what the directory says of it.
struct BlockPlace {
  const char* bytes;
  std::uint64_t group_first;
  std::uint32_t delta_bits;
  std::uint32_t form;
};

SHOAL_KERNEL BlockPlace find_block(const Storage& storage, std::uint32_t block) {
  const NextCharIdx::Group& group = storage.directory[block / NextCharIdx::group_blocks];
  const std::uint32_t code = group.blocks[block % NextCharIdx::group_blocks];
  const std::uint64_t offset = group.offset + (code & low_ones(NextCharIdx::offset_bits));
  return {storage.blocks + std::min(offset, storage.offset_max), group.first, group.delta_bits & 63,
          code >> NextCharIdx::offset_bits};
}

SHOAL_KERNEL const char* past_mask(const BlockPlace& block) {
  return block.bytes + (block.form & NextCharIdx::masked) * sizeof(std::uint64_t);
}

SHOAL_KERNEL std::uint64_t first_entry(const BlockPlace& block) {
  return block.group_first +
         (load_word(past_mask(block)) >> NextCharIdx::width_bits & low_ones(block.delta_bits));
}

SHOAL_KERNEL std::uint64_t entry_in(const BlockPlace& block, unsigned row) {
  const std::uint64_t mask = (load_word(block.bytes) & all_ones_if((block.form & NextCharIdx::masked) != 0)) |
                             all_ones_if((block.form & NextCharIdx::no_runs) != 0) << 1;
  const char* const bytes = past_mask(block);
  const unsigned low_bits = load_word(bytes) & low_ones(NextCharIdx::width_bits);
  const std::uint64_t lows = NextCharIdx::width_bits + block.delta_bits;
  const char* highs = bytes + (lows + __builtin_popcountll(mask) * low_bits + 7) / 8;

  const std::uint64_t jumps = __builtin_popcountll(mask << (63 - row));
  const std::uint64_t rank = jumps - static_cast<std::uint64_t>(jumps != 0);
  const std::uint64_t in_first_word = __builtin_popcountll(load_word(highs));
  const std::uint64_t second = all_ones_if(rank >= in_first_word);
  const std::uint64_t place =
      (second & 64) + select_one(load_word(highs + (second & 8)), rank - (second & in_first_word));
  const std::uint64_t excess =
      (place - rank) << low_bits | load_bits(bytes, lows + rank * low_bits, low_bits);
  return first_entry(block) + row + (excess & all_ones_if(jumps != 0));
}

SHOAL_KERNEL Row find_row(const Storage& storage, std::uint64_t entry, RowRange within) {
  if (within.begin >= within.end) return within.end;
  // First the last group, and then the last block, that starts below the entry.
  std::uint32_t group = within.begin / NextCharIdx::group_rows;
  for (std::uint32_t count = (within.end - 1) / NextCharIdx::group_rows - group + 1; count > 1;) {
    const std::uint32_t half = count / 2;
    count -= half;
    __builtin_prefetch(storage.directory + group + count / 2);
    __builtin_prefetch(storage.directory + group + half + count / 2);
    group += half & all_ones_if(storage.directory[group + half].first < entry);
  }
  std::uint32_t block = std::max(within.begin / NextCharIdx::block_rows, group * NextCharIdx::group_blocks);
  const std::uint32_t blocks_end =
      std::min((within.end - 1) / NextCharIdx::block_rows + 1, (group + 1) * NextCharIdx::group_blocks);
  for (std::uint32_t next = block; next < blocks_end; next += 2)
    __builtin_prefetch(find_block(storage, next).bytes);
  for (std::uint32_t count = blocks_end - block; count > 1; count -= count / 2)
    block += count / 2 & all_ones_if(first_entry(find_block(storage, block + count / 2)) < entry);

  const BlockPlace place = find_block(storage, block);
  Row row = std::max(within.begin, block * NextCharIdx::block_rows);
  for (std::uint32_t count = std::min(within.end, (block + 1) * NextCharIdx::block_rows) - row; count > 0;) {
    const std::uint32_t half = count / 2;
    const std::uint64_t below = all_ones_if(entry_in(place, (row + half) % NextCharIdx::block_rows) < entry);
    row += (half + 1) & below;
    count = half - (~count & 1 & below);
  }
  return row;
}

#undef SHOAL_KERNEL

#ifdef __x86_64__
void advance_with_avx2(const Storage& storage, Row* rows, std::uint64_t* entries, std::size_t count);
Row find_with_avx2(const Storage& storage, std::uint64_t entry, RowRange within);
#endif

}  // namespace shoal::next_char_idx
