#pragma once

#include <shoal/result.hpp>

#include "storage/writes/key_state.hpp"
#include "storage/writes/ring_set.hpp"

namespace shoal {

/// Stands for a key and its state. Replicas that have the same state have the same fingerprint.
std::uint64_t fingerprint(std::string_view key, std::string_view state);

/// Sums over a set of keys. Two sets with the same `hash` are taken to be equal.
struct KeySums {
  /// Of their fingerprints.
  std::uint64_t hash = 0;
  std::uint64_t states = 0;
  /// Keys that have a value, expired or not.
  std::uint64_t records = 0;
  std::uint64_t bytes = 0;
  /// Keys whose siblings are all tombstones or will all expire.
  std::uint64_t mortal = 0;
  /// Keys that have a MergeLog.
  std::uint64_t merged = 0;

  static Result<KeySums> of(std::string_view key, std::string_view state);
  /// The same, for a caller that has `state` decoded.
  static KeySums of(std::string_view key, std::string_view state, const KeyState& decoded);
  void add(const KeySums& other);
  void subtract(const KeySums& other);
};

/// What a replica knows of itself. It is stored with every change to its keys, so the two always agree.
///
/// A replica answers for a key only if it has every write to it that it ever acknowledged, on any disk. The
/// keys for which it cannot say so are its gaps: the partitions that are not filled, and the holes in those
/// that are.
struct Ledger {
  /// Why a partition has gaps.
  enum class Loss {
    none,    ///< It began empty, on a disk that had never had it.
    writes,  ///< Some of its writes are missing, to keys that are not known.
    doubted  ///< That, and it may have states whose tombstones the other replicas have since reclaimed.
  };

  struct Share {
    KeySums sums;
    bool filled = false;
    Loss loss = Loss::none;
    /// Its hash from before it was damaged. Once it adds up to that again, it has lost nothing.
    std::optional<std::uint64_t> whole_hash;
  };

  /// The key of the ledger in an engine.
  static constexpr std::string_view key = "ledger";

  Dot last_dot;
  std::vector<Share> partitions;
  /// How often the ledger has been stored. A count that has fallen shows that writes were lost.
  std::uint64_t commits = 0;
  /// The store's, at the last change.
  std::uint64_t fence = 0;
  /// Ranges that could not be read, or that no replica had whole.
  RingSet holes;

  RingRange range_of(std::uint32_t partition) const {
    return RingRange::of_partition(partition, partitions.size());
  }
  bool is_whole(std::uint32_t partition) const {
    return partitions[partition].filled && (holes.empty() || !holes.overlaps(range_of(partition)));
  }
  bool is_doubted(std::uint32_t partition) const { return partitions[partition].loss == Loss::doubted; }
  /// Whether the replica's state for a key at that place may have been deleted long ago.
  bool doubts(std::uint32_t partition, std::uint32_t ring) const {
    return is_doubted(partition) && (!partitions[partition].filled || holes.contains(ring));
  }
  bool has_merges() const;
  RingSet gaps_in(std::uint32_t partition) const;

  /// Makes a partition not filled.
  void lose(std::uint32_t partition, Loss loss);
  /// Makes it filled, but for these holes.
  void fill(std::uint32_t partition, const RingSet& left);

  std::string encode() const;
  /// Fails with `damaged`, or with `failed` for a newer format.
  static Result<Ledger> decode(std::string_view bytes);
};

}  // namespace shoal
