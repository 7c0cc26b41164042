#include "storage/sql/run/key_bitmap.hpp"

#include <algorithm>
#include <bit>
#include <shoal/errors.hpp>

#include "storage/sql/expr/row_keys.hpp"

namespace shoal {
namespace {

/// About one absent key in this many passes a filter of hashes.
constexpr std::uint64_t hashed_bits_per_key = 16;
/// A bit for each value is exact, and needs no hash, so it is worth this many even for a few keys.
constexpr std::uint64_t exact_bits_free = std::uint64_t{1} << 23;
constexpr std::size_t sorted_keys_max = 2048;

std::uint64_t distance(std::int64_t from, std::int64_t to) {
  return static_cast<std::uint64_t>(to) - static_cast<std::uint64_t>(from);
}

template <class Visit>
Result<> visit_keys(const Workspace& workspace, const PartList& parts, ColumnId column, Visit visit) {
  for (const RowPart* part : parts) {
    SHOAL_TRY(workspace.check_cancelled());
    SHOAL_LET(batch, part->load());
    visit(std::span<const std::int64_t>(batch.column(column).values<std::int64_t>(), batch.rows));
  }
  return {};
}

template <class BitOf>
RowNumbers find_set_bits(const std::uint64_t* words, const Column& keys, BitOf bit_of) {
  RowNumbers rows(keys.size);
  std::uint32_t* next = rows.data();
  std::uint32_t row = 0;
  for (const std::int64_t key : std::span(keys.values<std::int64_t>(), keys.size)) {
    const std::uint64_t bit = bit_of(key);
    *next = row++;
    next += (words[bit / 64] >> (bit % 64)) & 1;
  }
  rows.resize(next - rows.data());
  return rows;
}

}  // namespace

Result<std::shared_ptr<const KeyBitmap>> KeyBitmap::build(Workspace& workspace, const PartList& parts,
                                                          ColumnId column) {
  auto filter = std::make_shared<KeyBitmap>(workspace);
  std::uint64_t rows = 0;
  SHOAL_TRY(visit_keys(workspace, parts, column, [&](std::span<const std::int64_t> keys) {
    rows += keys.size();
    std::int64_t least = filter->least_;
    std::int64_t greatest = filter->greatest_;
    for (const std::int64_t key : keys) {
      least = std::min(least, key);
      greatest = std::max(greatest, key);
    }
    filter->least_ = least;
    filter->greatest_ = greatest;
  }));
  const std::uint64_t words_max = workspace.limits().memory_bytes / 64 / sizeof(std::uint64_t);
  const std::uint64_t hashed_words = std::bit_ceil(rows * hashed_bits_per_key / 64 + 1);
  const std::uint64_t exact_words = distance(filter->least_, filter->greatest_) / 64 + 2;
  filter->is_hashed_ = exact_words > std::min(words_max, std::max(hashed_words, exact_bits_free / 64));
  const std::uint64_t words = filter->is_hashed_ ? hashed_words : exact_words;
  if (rows == 0 || words > words_max || !workspace.try_reserve(words * sizeof(std::uint64_t)))
    return std::shared_ptr<const KeyBitmap>();
  filter->words_.resize(words);
  SHOAL_TRY(visit_keys(workspace, parts, column, [&](std::span<const std::int64_t> keys) {
    filter->add(keys);
    if (rows <= sorted_keys_max) filter->sorted_.insert(filter->sorted_.end(), keys.begin(), keys.end());
  }));
  std::ranges::sort(filter->sorted_);
  return std::shared_ptr<const KeyBitmap>(std::move(filter));
}

void KeyBitmap::add(std::span<const std::int64_t> keys) {
  std::uint64_t added = 0;
  for (const std::int64_t key : keys) {
    const std::uint64_t bit = is_hashed_ ? mix_bits(key) & (words_.size() * 64 - 1) : distance(least_, key);
    added += (~words_[bit / 64] >> (bit % 64)) & 1;
    words_[bit / 64] |= std::uint64_t{1} << (bit % 64);
  }
  distinct_ += added;
}

RowNumbers KeyBitmap::find(const Column& keys) const {
  const std::uint64_t last = words_.size() * 64 - 1;
  if (is_hashed_)
    return find_set_bits(words_.data(), keys, [last](std::int64_t key) { return mix_bits(key) & last; });
  return find_set_bits(words_.data(), keys, [last, least = least_](std::int64_t key) {
    return std::min(distance(least, key), last);
  });
}

bool KeyBitmap::may_have_between(std::int64_t least, std::int64_t greatest) const {
  if (least > greatest_ || greatest < least_) return false;
  return sorted_.empty() || *std::ranges::lower_bound(sorted_, least) <= greatest;
}

}  // namespace shoal
