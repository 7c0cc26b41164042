#include <array>
#include <cassert>

#include "storage/forms/search/index/next_char_idx.hpp"
#include "storage/forms/search/index/packed_array.hpp"

namespace shoal {
namespace {

using Block = std::span<const std::uint64_t, NextCharIdx::block_rows>;

/// The reader finds a high part in two words.
constexpr std::uint64_t high_bits_max = 128;

struct EliasFanoShape {
  unsigned low_bits = 0;
  std::uint64_t total_bits = ~std::uint64_t{0};

  static EliasFanoShape of(std::uint64_t count, std::uint64_t largest) {
    EliasFanoShape best;
    for (unsigned low = 0; low <= std::bit_width(largest); ++low) {
      const std::uint64_t high_bits = count + (largest >> low);
      if (high_bits <= high_bits_max && count * low + high_bits < best.total_bits)
        best = {low, count * low + high_bits};
    }
    return best;
  }
};

NextCharIdx::Form write_block(Block entries, const NextCharIdx::Group& group, std::string& out) {
  // What an entry has gained over a run from the first. Within a run it does not change.
  const auto excess = [&](unsigned row) { return entries[row] - entries[0] - row; };
  std::uint64_t mask = 0;
  for (unsigned row = 1; row < entries.size(); ++row)
    mask |= std::uint64_t{excess(row) != excess(row - 1)} << row;

  const std::uint64_t largest = excess(entries.size() - 1);
  NextCharIdx::Form form = mask == 0 ? NextCharIdx::one_run : NextCharIdx::masked;
  EliasFanoShape shape = EliasFanoShape::of(std::popcount(mask), largest);
  if (const auto whole = EliasFanoShape::of(entries.size() - 1, largest);
      mask != 0 && whole.total_bits <= shape.total_bits + entries.size()) {
    form = NextCharIdx::no_runs;
    shape = whole;
    mask = ~std::uint64_t{1};
  }
  if (form == NextCharIdx::masked) out.append(reinterpret_cast<const char*>(&mask), sizeof mask);

  std::array<char, NextCharIdx::padding_bytes> bytes{};
  store_bits(bytes.data(), 0, (entries[0] - group.first) << NextCharIdx::width_bits | shape.low_bits);
  const std::uint64_t lows = NextCharIdx::width_bits + group.delta_bits;
  const std::uint64_t highs = (lows + std::popcount(mask) * shape.low_bits + 7) / 8 * 8;
  std::uint64_t count = 0;
  for (; mask != 0; mask &= mask - 1, ++count) {
    const std::uint64_t number = excess(std::countr_zero(mask));
    store_bits(bytes.data(), lows + count * shape.low_bits, number & low_ones(shape.low_bits));
    store_bits(bytes.data(), highs + count + (number >> shape.low_bits), 1);
  }
  out.append(bytes.data(), (highs + count + (largest >> shape.low_bits) + 7) / 8);
  return form;
}

}  // namespace

void NextCharIdx::Writer::write_group() {
  while (pending_.size() % block_rows != 0) pending_.push_back(pending_.back() + 1);
  Group group{
      pending_.front(), static_cast<std::uint32_t>(blocks.size()),
      static_cast<std::uint32_t>(std::bit_width(pending_[pending_.size() - block_rows] - pending_[0]))};
  assert(group.delta_bits <= entry_bits_max);
  for (std::size_t block = 0; block * block_rows < pending_.size(); ++block) {
    const std::size_t offset = blocks.size() - group.offset;
    assert(offset <= low_ones(offset_bits));
    const Form form = write_block(Block(&pending_[block * block_rows], block_rows), group, blocks);
    group.blocks[block] = form << offset_bits | offset;
  }
  directory.push_back(group);
  pending_.clear();
}

void NextCharIdx::Writer::finish() {
  if (!pending_.empty()) write_group();
  blocks.append(padding_bytes, '\0');
}

}  // namespace shoal
