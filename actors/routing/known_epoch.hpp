#pragma once

#include <atomic>
#include <cstdint>

namespace shoal {

/// The newest epoch of the catalog that a node's callers can have seen, whether the node or one of its peers
/// showed it to them. Local reads and routed reads both go by it, so that neither goes back on the other.
/// Safe across threads.
class KnownEpoch {
 public:
  std::uint64_t get() const { return epoch_; }

  /// It writes only if that is news, so that cores share the line.
  void raise(std::uint64_t epoch) {
    for (std::uint64_t known = epoch_; known < epoch && !epoch_.compare_exchange_weak(known, epoch);) {
    }
  }

 private:
  std::atomic<std::uint64_t> epoch_ = 0;
};

}  // namespace shoal
