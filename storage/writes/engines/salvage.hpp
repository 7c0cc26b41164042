#pragma once

#include <shoal/extensions.hpp>

#include "storage/writes/ledger.hpp"

namespace shoal {

/// Whether the call succeeded, or else met damage. Any other failure is passed on.
template <class T>
Result<bool> was_readable(const Result<T>& outcome) {
  if (outcome || outcome.error().code == ErrorCode::damaged) return static_cast<bool>(outcome);
  return outcome.error();
}

/// What is known of a damaged replica from outside it.
struct SalvageTerms {
  std::uint32_t partitions = 0;
  /// Whether the engine fails wherever it has lost something. If not, it may leave entries out in silence, or
  /// give ones that had been replaced.
  bool reports_losses = false;
  /// Whether the replica had no gaps, and its count of commits. They stand in for a ledger that is lost.
  bool was_whole = false;
  std::uint64_t commits = 0;
  /// Random. It replaces the replica's writer if anything is lost.
  std::uint64_t writer = 0;
};

struct Salvaged {
  std::uint64_t keys = 0;
  /// What the copy lacks, or may, that the replica had.
  RingSet lost;
};

/// Copies all that can be read of a replica into an empty engine, and then writes a ledger with a gap
/// wherever the copy may be short. A replica of which nothing is left gets no ledger.
///
/// The old ledger's sums decide what is whole: a partition that still adds up has lost nothing, whatever
/// happened to the files. Fails only if the copy cannot be written, or for an error that is not damage.
Result<Salvaged> salvage_replica(const Engine& from, Engine& to, const SalvageTerms& terms);

}  // namespace shoal
