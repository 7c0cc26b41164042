#include "storage/writes/ledger.hpp"

#include <algorithm>

#include "storage/base/checksum.hpp"
#include "storage/base/sealed.hpp"

namespace shoal {
namespace {

/// Of the ledger, of the states beside it, and of the keys that they are stored under.
constexpr std::uint32_t replica_format = 3;
/// Of a replica that has no MergeLog.
constexpr std::uint32_t plain_replica_format = 2;
/// The ledger is stored with every write, so it must stay small.
constexpr std::size_t holes_max = 256;

// A partition's flags. Its loss takes two bits.
constexpr unsigned filled_flag = 1;
constexpr unsigned loss_shift = 1;
constexpr unsigned whole_hash_flag = 8;

constexpr std::uint64_t KeySums::*counts[] = {&KeySums::states, &KeySums::records, &KeySums::bytes,
                                              &KeySums::mortal};

}  // namespace

std::uint64_t fingerprint(std::string_view key, std::string_view state) {
  const std::uint64_t both[] = {checksum(key), checksum(state)};
  return checksum({reinterpret_cast<const char*>(both), sizeof both});
}

Result<KeySums> KeySums::of(std::string_view key, std::string_view state) {
  SHOAL_LET(decoded, KeyState::decode(state));
  return of(key, state, decoded);
}

KeySums KeySums::of(std::string_view key, std::string_view state, const KeyState& decoded) {
  if (state.empty()) return KeySums{};
  const auto has_value = [](const Sibling& sibling) { return sibling.value.has_value(); };
  const auto is_mortal = [](const Sibling& sibling) { return !sibling.value || sibling.expires != 0; };
  return KeySums{fingerprint(key, state),
                 1,
                 std::ranges::any_of(decoded.siblings, has_value) ? 1U : 0U,
                 key.size() + state.size(),
                 std::ranges::all_of(decoded.siblings, is_mortal) ? 1U : 0U,
                 std::ranges::any_of(decoded.siblings, &Sibling::has_merges) ? 1U : 0U};
}

void KeySums::add(const KeySums& other) {
  hash += other.hash;
  merged += other.merged;
  for (const auto count : counts) this->*count += other.*count;
}

void KeySums::subtract(const KeySums& other) {
  hash -= other.hash;
  merged -= other.merged;
  for (const auto count : counts) this->*count -= other.*count;
}

bool Ledger::has_merges() const {
  return std::ranges::any_of(partitions, [](const Share& share) { return share.sums.merged > 0; });
}

RingSet Ledger::gaps_in(std::uint32_t partition) const {
  return partitions[partition].filled ? holes.within(range_of(partition)) : RingSet(range_of(partition));
}

void Ledger::lose(std::uint32_t partition, Loss loss) {
  partitions[partition].filled = false;
  partitions[partition].loss = std::max(partitions[partition].loss, loss);
}

void Ledger::fill(std::uint32_t partition, const RingSet& left) {
  Share& share = partitions[partition];
  share.filled = true;
  if (!left.overlaps(range_of(partition))) {
    share.loss = Loss::none;
    share.whole_hash.reset();
  }
  holes.remove(range_of(partition));
  holes.add(left.within(range_of(partition)));
  holes.coarsen(holes_max);
}

std::string Ledger::encode() const {
  std::string out;
  const std::uint32_t format = has_merges() ? replica_format : plain_replica_format;
  put_varint(out, format);
  put_fixed(out, last_dot.writer);
  put_varint(out, last_dot.counter);
  put_varint(out, partitions.size());
  for (const Share& share : partitions) {
    put_varint(out, (share.filled ? filled_flag : 0) | static_cast<unsigned>(share.loss) << loss_shift |
                        (share.whole_hash ? whole_hash_flag : 0));
    if (share.whole_hash) put_fixed(out, *share.whole_hash);
    put_fixed(out, share.sums.hash);
    for (const auto count : counts) put_varint(out, share.sums.*count);
    if (format > plain_replica_format) put_varint(out, share.sums.merged);
  }
  put_varint(out, commits);
  put_varint(out, fence);
  put_varint(out, holes.ranges().size());
  for (const std::uint32_t end : holes.ends()) put_varint(out, end);
  return out;
}

Result<Ledger> Ledger::decode(std::string_view bytes) {
  FieldReader in(bytes);
  const std::uint64_t format = in.varint();
  if (format > replica_format) return newer_format("replica", format, replica_format);
  Ledger ledger{{in.fixed(), in.varint()}};
  ledger.partitions.resize(in.count());
  for (Share& share : ledger.partitions) {
    const std::uint64_t flags = in.varint();
    share.filled = (flags & filled_flag) != 0;
    share.loss = std::min(static_cast<Loss>(flags >> loss_shift & 3), Loss::doubted);
    if ((flags & whole_hash_flag) != 0) share.whole_hash = in.fixed();
    share.sums.hash = in.fixed();
    for (const auto count : counts) share.sums.*count = in.varint();
    if (format > plain_replica_format) share.sums.merged = in.varint();
  }
  if (format > 1) {
    ledger.commits = in.varint();
    ledger.fence = in.varint();
    std::vector<std::uint32_t> ends(2 * in.count());
    for (std::uint32_t& end : ends) end = in.varint();
    ledger.holes = RingSet::from_ends(ends);
  }
  if (!in.finished()) return make_error(ErrorCode::damaged, "the replica's ledger is malformed");
  return ledger;
}

}  // namespace shoal
