#include "storage/versioned/ledger.hpp"

#include <algorithm>

#include "storage/base/checksum.hpp"
#include "storage/base/sealed.hpp"

namespace shoal {
namespace {

/// Of the ledger, of the states beside it, and of the keys that they are stored under.
constexpr std::uint32_t replica_format = 1;

constexpr std::uint64_t KeySums::*counts[] = {&KeySums::states, &KeySums::records, &KeySums::bytes,
                                              &KeySums::mortal};

}  // namespace

RingRange RingRange::of_partition(std::uint32_t partition, std::uint32_t partitions) {
  const auto start = [&](std::uint64_t number) { return ((number << 32) + partitions - 1) / partitions; };
  return {static_cast<std::uint32_t>(start(partition)), static_cast<std::uint32_t>(start(partition + 1) - 1)};
}

std::vector<RingRange> RingRange::split(std::uint64_t count) const {
  const std::uint64_t width = std::uint64_t{last} - first + 1;
  count = std::clamp<std::uint64_t>(count, 1, width);
  std::vector<RingRange> pieces;
  pieces.reserve(count);
  for (std::uint64_t piece = 0; piece < count; ++piece) {
    pieces.push_back({static_cast<std::uint32_t>(first + width * piece / count),
                      static_cast<std::uint32_t>(first + width * (piece + 1) / count - 1)});
  }
  return pieces;
}

std::uint64_t fingerprint(std::string_view key, std::string_view state) {
  const std::uint64_t both[] = {checksum(key), checksum(state)};
  return checksum({reinterpret_cast<const char*>(both), sizeof both});
}

Result<KeySums> KeySums::of(std::string_view key, std::string_view state) {
  if (state.empty()) return KeySums{};
  SHOAL_LET(decoded, KeyState::decode(state));
  const auto has_value = [](const Sibling& sibling) { return sibling.value.has_value(); };
  const auto is_mortal = [](const Sibling& sibling) { return !sibling.value || sibling.expires != 0; };
  return KeySums{fingerprint(key, state), 1, std::ranges::any_of(decoded.siblings, has_value) ? 1U : 0U,
                 key.size() + state.size(), std::ranges::all_of(decoded.siblings, is_mortal) ? 1U : 0U};
}

void KeySums::add(const KeySums& other) {
  hash += other.hash;
  for (const auto count : counts) this->*count += other.*count;
}

void KeySums::subtract(const KeySums& other) {
  hash -= other.hash;
  for (const auto count : counts) this->*count -= other.*count;
}

std::string Ledger::encode() const {
  std::string out;
  put_varint(out, replica_format);
  put_fixed(out, last_dot.writer);
  put_varint(out, last_dot.counter);
  put_varint(out, partitions.size());
  for (const Share& share : partitions) {
    put_varint(out, share.filled ? 1 : 0);
    put_fixed(out, share.sums.hash);
    for (const auto count : counts) put_varint(out, share.sums.*count);
  }
  return out;
}

Result<Ledger> Ledger::decode(std::string_view bytes) {
  FieldReader in(bytes);
  if (const std::uint64_t format = in.varint(); format > replica_format)
    return newer_format("replica", format, replica_format);
  Ledger ledger{{in.fixed(), in.varint()}};
  ledger.partitions.resize(in.count());
  for (Share& share : ledger.partitions) {
    share.filled = in.varint() != 0;
    share.sums.hash = in.fixed();
    for (const auto count : counts) share.sums.*count = in.varint();
  }
  if (!in.finished()) return make_error(ErrorCode::damaged, "the replica's ledger is malformed");
  return ledger;
}

}  // namespace shoal
