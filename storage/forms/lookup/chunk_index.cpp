#include "storage/forms/lookup/chunk_index.hpp"

#include <utility>

namespace shoal {
namespace {

/// Guessing ends after this many steps, since crafted keys or damage can make every guess a poor one.
constexpr int guesses_max = 12;

constexpr std::size_t block_offset(std::size_t number) {
  return chunk_header_bytes + number * sizeof(IndexBlock);
}

std::uint32_t offset_in(const IndexBlock& block, std::uint64_t position) {
  std::size_t entry = 0;
#pragma GCC unroll 4
  for (std::size_t i = 0; i + 1 < IndexBlock::entries; ++i) entry += block.positions[i] < position ? 1 : 0;
  return block.positions[entry] == position ? block.offsets[entry] : 0;
}

}  // namespace

ChunkIndex::ChunkIndex(MappedFile file, DirectoryShape directory, std::uint32_t blocks, std::uint64_t stamp)
    : file_(std::move(file)), directory_(directory), blocks_(blocks), stamp_(stamp) {}

const IndexBlock& ChunkIndex::block(std::uint32_t number) const {
  return *reinterpret_cast<const IndexBlock*>(file_.bytes().data() + block_offset(number));
}

std::optional<IndexBlock> ChunkIndex::verified_block(std::uint32_t number) const {
  const IndexBlock copy = block(number);
  if (copy.check != copy.expected_check(stamp_, number)) return std::nullopt;
  return copy;
}

std::uint32_t ChunkIndex::block_for(std::uint64_t position) const {
  const MappedFile::Reading reading(file_);
  return blocks_ == 0 ? 0 : bisect(position, 0, blocks_ - 1);
}

std::optional<IndexBlock> ChunkIndex::copy_of_block(std::uint32_t number) const {
  const MappedFile::Reading reading(file_);
  return number < blocks_ ? verified_block(number) : std::nullopt;
}

std::size_t ChunkIndex::slot_offset(std::uint64_t position) const {
  return block_offset(blocks_) + (directory_.place(position) >> 32) * sizeof(std::uint32_t);
}

void ChunkIndex::prefetch_directory(std::uint64_t position) const {
  file_.prefetch(slot_offset(position));
}

void ChunkIndex::prefetch_block(std::uint32_t number) const {
  file_.prefetch(block_offset(number));
}

std::uint32_t ChunkIndex::guess_block(std::uint64_t position) const {
  const MappedFile::Reading reading(file_);
  std::uint32_t bounds[2];
  std::memcpy(bounds, file_.bytes().data() + slot_offset(position), sizeof bounds);
  const std::uint64_t fraction = directory_.place(position) & 0xffffffff;
  const auto entry = static_cast<std::uint32_t>(bounds[0] + (fraction * (bounds[1] - bounds[0]) >> 32));

  // The guess is off by two or three entries, so the block on either side is often the one.
  const std::uint32_t guess = entry / IndexBlock::entries;
  file_.prefetch(block_offset(guess));
  file_.prefetch(block_offset(guess) - sizeof(IndexBlock));
  file_.prefetch(block_offset(guess) + sizeof(IndexBlock));
  return guess;
}

ChunkIndex::Match ChunkIndex::search(std::uint64_t position, SearchMethod method, std::uint32_t guess) const {
  if (blocks_ == 0) return {};
  const MappedFile::Reading reading(file_);
  const std::uint32_t number = method == SearchMethod::directory
                                   ? walk(position, std::min(guess, blocks_ - 1))
                               : method == SearchMethod::binary ? bisect(position, 0, blocks_ - 1)
                                                                : interpolate(position);
  return {number, offset_in(block(number), position)};
}

std::uint32_t ChunkIndex::bisect(std::uint64_t position, std::uint32_t low, std::uint32_t high) const {
  while (low < high) {
    const std::uint32_t middle = low + (high - low) / 2;
    if (block(middle).last() < position) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

std::uint32_t ChunkIndex::interpolate(std::uint64_t position) const {
  std::uint32_t low = 0;
  std::uint32_t high = blocks_ - 1;
  std::uint64_t low_position = 0;
  std::uint64_t high_position = ~std::uint64_t{0};
  for (int step = 0; step < guesses_max && low < high; ++step) {
    const double share = static_cast<double>(position - low_position) /
                         (static_cast<double>(high_position - low_position) + 1);
    const std::uint32_t number = std::min(high, low + static_cast<std::uint32_t>(share * (high - low + 1)));
    const std::uint64_t first = block(number).first();
    const std::uint64_t last = block(number).last();
    if (last < position) {
      low = std::min(number + 1, high);
      low_position = last;
    } else if (position >= first || number == low || block(number - 1).last() < position) {
      return number;
    } else {
      high = number - 1;
      high_position = first;
    }
  }
  return bisect(position, low, high);
}

std::uint32_t ChunkIndex::walk(std::uint64_t position, std::uint32_t from) const {
  for (int step = 0; step < guesses_max; ++step) {
    if (block(from).last() < position && from + 1 < blocks_) {
      ++from;
    } else if (position < block(from).first() && from > 0 && position <= block(from - 1).last()) {
      --from;
    } else {
      return from;
    }
  }
  return bisect(position, 0, blocks_ - 1);
}

bool ChunkIndex::confirms(std::uint64_t position, Match match) const {
  if (blocks_ == 0) return true;
  const MappedFile::Reading reading(file_);
  const auto found = verified_block(match.block);
  if (!found || offset_in(*found, position) != match.offset) return false;
  if (position > found->last()) return match.block + 1 == blocks_;
  if (position >= found->first() || match.block == 0) return true;
  const auto before = verified_block(match.block - 1);
  return before && before->last() < position;
}

std::optional<std::uint32_t> ChunkIndex::offset_at_or_before(std::uint32_t offset) const {
  const MappedFile::Reading reading(file_);
  std::uint32_t best = chunk_header_bytes;
  for (std::uint32_t low = 0, high = blocks_; low < high;) {
    const std::uint32_t middle = low + (high - low) / 2;
    const auto found = verified_block(middle);
    if (!found) return std::nullopt;
    for (const std::uint32_t entry : found->offsets) {
      if (entry <= offset) best = std::max(best, entry);
    }
    if (found->offsets[0] <= offset) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return best;
}

}  // namespace shoal
