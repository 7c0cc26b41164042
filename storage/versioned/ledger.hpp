#pragma once

#include <shoal/result.hpp>

#include "storage/versioned/key_state.hpp"

namespace shoal {

/// Keys by their place on the ring (KeyDigest::ring), both ends included. A node of the Merkle tree.
struct RingRange {
  std::uint32_t first = 0;
  std::uint32_t last = 0;

  static RingRange of_partition(std::uint32_t partition, std::uint32_t partitions);

  /// Nearly equal pieces, in order: `count` of them, or as many as it has places.
  std::vector<RingRange> split(std::uint64_t count) const;
};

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

  static Result<KeySums> of(std::string_view key, std::string_view state);
  void add(const KeySums& other);
  void subtract(const KeySums& other);
};

/// What a replica knows of itself. It is stored with every change to its keys, so the two always agree.
struct Ledger {
  struct Share {
    KeySums sums;
    /// Whether the replica has every write to the partition that it ever acknowledged, on any disk.
    bool filled = false;
  };

  Dot last_dot;
  std::vector<Share> partitions;

  std::string encode() const;
  /// Fails with `damaged`, or with `failed` for a newer format.
  static Result<Ledger> decode(std::string_view bytes);
};

}  // namespace shoal
