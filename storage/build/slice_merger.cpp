#include "storage/build/slice_merger.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

/// Larger reads would push each other out of the processor's cache before they are used.
constexpr std::size_t read_bytes_max = std::size_t{64} << 10;

const SortRecord* record_at(std::string_view bytes) {
  return reinterpret_cast<const SortRecord*>(bytes.data());
}

}  // namespace

SliceMerger::SliceMerger(const Spill& spill, std::span<const Slice> slices, std::size_t buffer_bytes,
                         const std::function<Result<>()>& check_wanted)
    : spill_(spill), check_wanted_(check_wanted), readers_(std::max<std::size_t>(slices.size(), 1)) {
  read_bytes_ = std::min(read_bytes_max, buffer_bytes / readers_.size());
  for (std::size_t i = 0; i < slices.size(); ++i) readers_[i].unread = slices[i];
}

Result<> SliceMerger::refill(Reader& reader, std::size_t bytes_min) {
  SHOAL_TRY(check_wanted_());
  const std::size_t kept = reader.buffered.size();
  const std::size_t bytes =
      std::min<std::uint64_t>(std::max(read_bytes_, bytes_min), kept + reader.unread.bytes());
  if (bytes < bytes_min) return make_error(ErrorCode::failed, "the disk changed the build's temporary file");

  std::unique_ptr<char[]> outgrown;
  if (bytes > reader.capacity) {
    outgrown = std::exchange(reader.buffer, std::make_unique_for_overwrite<char[]>(bytes));
    reader.capacity = bytes;
  }
  if (kept > 0) std::memmove(reader.buffer.get(), reader.buffered.data(), kept);
  SHOAL_TRY(spill_.read(reader.unread.begin, {reader.buffer.get() + kept, bytes - kept}));
  reader.unread.begin += bytes - kept;
  reader.buffered = {reader.buffer.get(), bytes};
  return {};
}

inline Result<> SliceMerger::advance(Reader& reader) {
  if (reader.buffered.size() < sizeof(SortRecord)) {
    reader.record = nullptr;
    if (reader.buffered.empty() && reader.unread.bytes() == 0) return {};
    SHOAL_TRY(refill(reader, sizeof(SortRecord)));
  }
  const std::size_t bytes = record_at(reader.buffered)->bytes().size();
  if (reader.buffered.size() < bytes) SHOAL_TRY(refill(reader, bytes));
  reader.record = record_at(reader.buffered);
  reader.buffered.remove_prefix(bytes);
  __builtin_prefetch(reader.buffered.data());
  return {};
}

inline SliceMerger::Player SliceMerger::player(std::size_t reader) const {
  const SortRecord* record = readers_[reader].record;
  return {record != nullptr ? record->position : ~std::uint64_t{0}, reader};
}

inline bool SliceMerger::beats(const Player& left, const Player& right) const {
  if (left.position != right.position) [[likely]] {
    return left.position < right.position;
  }
  const SortRecord* left_record = readers_[left.reader].record;
  const SortRecord* right_record = readers_[right.reader].record;
  if (left_record == nullptr || right_record == nullptr) return left_record != nullptr;
  const int order = left_record->key().compare(right_record->key());
  return order != 0 ? order < 0 : left.reader < right.reader;
}

Result<> SliceMerger::start() {
  const std::size_t count = readers_.size();
  std::vector<Player> winners(2 * count);
  for (std::size_t i = 0; i < count; ++i) {
    SHOAL_TRY(advance(readers_[i]));
    winners[count + i] = player(i);
  }
  tree_.resize(count);
  for (std::size_t node = count - 1; node > 0; --node) {
    winners[node] = winners[2 * node];
    tree_[node] = winners[2 * node + 1];
    if (beats(tree_[node], winners[node])) std::swap(tree_[node], winners[node]);
  }
  tree_[0] = winners[1];
  return {};
}

Result<const SortRecord*> SliceMerger::next() {
  if (tree_.empty()) {
    SHOAL_TRY(start());
    return readers_[tree_[0].reader].record;
  }
  const std::size_t taken = tree_[0].reader;
  SHOAL_TRY(advance(readers_[taken]));
  Player winner = player(taken);
  for (std::size_t node = (readers_.size() + taken) / 2; node > 0; node /= 2) {
    // Who wins is a coin toss, so the swap is done with a mask instead of a branch.
    Player& other = tree_[node];
    const std::uint64_t mask = -static_cast<std::uint64_t>(beats(other, winner));
    const Player difference{(other.position ^ winner.position) & mask, (other.reader ^ winner.reader) & mask};
    other = {other.position ^ difference.position, other.reader ^ difference.reader};
    winner = {winner.position ^ difference.position, winner.reader ^ difference.reader};
  }
  tree_[0] = winner;
  return readers_[winner.reader].record;
}

}  // namespace shoal
