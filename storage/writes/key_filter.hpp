#pragma once

#include <atomic>
#include <vector>

#include "storage/base/memory_budget.hpp"

namespace shoal {

/// A Bloom filter of places on the ring, in which a test reads one word. It never forgets a key, so it is
/// replaced once it has outgrown its size. Safe across threads.
class KeyFilter {
 public:
  /// For a replica that has so many keys. Null if the pool has too little room to be of use.
  static std::shared_ptr<KeyFilter> make(std::uint64_t keys, const std::shared_ptr<MemoryPool>& pool);

  void add(std::uint32_t ring);
  bool may_have(std::uint32_t ring) const {
    const std::uint64_t bits = bits_of(ring);
    return (words_[word_of(ring)].load(std::memory_order_acquire) & bits) == bits;
  }

  /// Whether a new one would do much better for a replica that has so many keys.
  bool is_outdated(std::uint64_t keys) const;

 private:
  KeyFilter(std::uint64_t keys_max, MemoryReservation memory)
      : keys_max_(keys_max), memory_(std::move(memory)), words_(memory_.bytes() / sizeof(std::uint64_t)) {}

  std::size_t word_of(std::uint32_t ring) const { return std::uint64_t{ring} * words_.size() >> 32; }
  static std::uint64_t bits_of(std::uint32_t ring) {
    const std::uint64_t mixed = ring * 0x9e3779b97f4a7c15;
    std::uint64_t bits = 0;
    for (unsigned shift = 40; shift < 64; shift += 6) bits |= std::uint64_t{1} << (mixed >> shift & 63);
    return bits;
  }

  std::uint64_t keys_max_;
  MemoryReservation memory_;
  std::vector<std::atomic<std::uint64_t>> words_;
  std::atomic<std::uint64_t> added_ = 0;
};

}  // namespace shoal
