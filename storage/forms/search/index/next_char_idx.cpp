#include "storage/forms/search/index/next_char_idx_kernels.hpp"

namespace shoal {
namespace {

using namespace next_char_idx;
static_assert(sizeof(NextCharIdx::Group) == 64);

/// A row's block is fetched while the rows before it are decoded, and its directory line a round earlier.
void advance_portably(const Storage& stored, Row* rows, std::uint64_t* entries, std::size_t count) {
  constexpr std::size_t lead = 16;
  const Storage storage = stored;
  std::array<BlockPlace, lead> places;
  for (std::size_t i = 0; i < count + lead; ++i) {
    if (i == count) i = std::max(i, lead);
    if (i >= lead) {
      const std::size_t lane = i - lead;
      entries[lane] = entry_in(places[i % lead], rows[lane] % NextCharIdx::block_rows);
      rows[lane] = std::min<Row>(entries[lane] & storage.row_mask, storage.row_max);
      __builtin_prefetch(storage.directory + rows[lane] / NextCharIdx::group_rows);
    }
    if (i < count) {
      places[i % lead] = find_block(storage, rows[i] / NextCharIdx::block_rows);
      __builtin_prefetch(places[i % lead].bytes);
      __builtin_prefetch(places[i % lead].bytes + 56);
    }
  }
}

Row find_portably(const Storage& storage, std::uint64_t entry, RowRange within) {
  return find_row(storage, entry, within);
}

std::vector<Instructions> detect_instructions() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("popcnt") && __builtin_cpu_supports("bmi") &&
      __builtin_cpu_supports("bmi2")) {
    return {Instructions::portable, Instructions::avx2};
  }
#endif
  return {Instructions::portable};
}

}  // namespace

const std::vector<Instructions>& usable_instructions() {
  static const std::vector<Instructions> usable = detect_instructions();
  return usable;
}

bool NextCharIdx::fits(std::uint32_t rows, std::string_view directory, std::string_view blocks) {
  return rows > 0 && directory.size() == ((rows - 1) / group_rows + 1) * sizeof(Group) &&
         blocks.size() >= padding_bytes;
}

NextCharIdx::NextCharIdx(std::uint32_t rows, std::string_view directory, std::string_view blocks,
                         [[maybe_unused]] Instructions instructions)
    : storage_{reinterpret_cast<const Group*>(directory.data()), blocks.data(), blocks.size() - padding_bytes,
               rows - 1, low_ones(bits_below(rows))},
      advance_(advance_portably),
      lower_bound_(find_portably) {
#ifdef __x86_64__
  if (instructions == Instructions::portable) return;
  advance_ = advance_with_avx2;
  lower_bound_ = find_with_avx2;
#endif
}

std::string_view NextCharIdx::block_of(Row row) const {
  const std::uint32_t block = row / block_rows;
  const char* const begin = find_block(storage_, block).bytes;
  const char* const end = block < storage_.row_max / block_rows ? find_block(storage_, block + 1).bytes
                                                                : storage_.blocks + storage_.offset_max;
  return {begin, std::clamp(end, begin, begin + padding_bytes)};
}

}  // namespace shoal
