#pragma once

#include <cstdint>
#include <deque>
#include <vector>

#include "storage/build/slice_merger.hpp"
#include "storage/build/sort_batch.hpp"

namespace shoal {

/// How a build spends its memory. Nothing here depends on the input, or affects the bytes that are written.
struct MemoryPlan {
  unsigned workers = 1;
  std::size_t batch_bytes = 0;
  std::size_t merged_slices_max = 0;
  std::size_t merge_buffer_bytes = 0;  ///< For each worker.
  std::size_t write_buffer_bytes = 0;  ///< For each worker.

  static MemoryPlan of(const BuildOptions& options);
};

/// Sorts any amount of input through the spill file, and gives it back a partition at a time.
/// Repeated keys all come back, side by side, starting with the one that the policy keeps.
class ExternalSort {
 public:
  ExternalSort(Spill& spill, const BuildOptions& options, const MemoryPlan& plan);

  /// Reads the whole source on this thread, while workers hash, sort and spill.
  Result<> consume(RecordSource& source);

  // The rest is safe across threads.

  /// Counts a repeated key each time.
  const Tally& tally(std::uint32_t partition) const { return tallies_[partition]; }

  /// A partition's slices, first merged among themselves if they are too many for one merge.
  Result<std::vector<Slice>> slices(std::uint32_t partition) const;

  SliceMerger merge(std::span<const Slice> slices) const {
    return {spill_, slices, plan_.merge_buffer_bytes, options_.check_wanted};
  }

  const Spill& spill() const { return spill_; }

 private:
  Result<Slice> combine(std::span<const Slice> slices) const;

  Spill& spill_;
  const BuildOptions& options_;
  MemoryPlan plan_;
  std::vector<Tally> tallies_;
  /// Where each run's offsets are, in input order. The offsets stay on disk so that memory does not grow.
  std::deque<std::uint64_t> runs_;
};

}  // namespace shoal
