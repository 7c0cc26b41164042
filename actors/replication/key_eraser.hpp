#pragma once

#include "actors/replication/coverage.hpp"
#include "actors/replication/replica_calls.hpp"

namespace shoal {

/// For a hybrid store: the writes from before this time can be reclaimed.
UnixMs reclaim_horizon(const Store& store);

/// Forgets keys, which is safe only once nothing can bring an older state of them back.
class KeyEraser : private ReplicaCalls {
 public:
  explicit KeyEraser(const ReplicaCalls& calls) : ReplicaCalls(calls) {}

  /// Erases dead keys on every replica of the partitions that this node comes first for. Gives whether more
  /// may be left. It moves the fence, so the run ends with it.
  ///
  /// Every replica first stores the tombstones. Then the fence shuts out all that was sent before that.
  ///
  /// In a hybrid store it erases the keys whose writes every version has absorbed, and no others. The change
  /// that moves the fence also sees to it that no later version is shown those writes.
  Task<Result<bool>> reclaim();

  /// Erases all that this node has of the partition.
  Task<Result<>> erase(std::uint32_t partition);

  /// Erases the states of a doubted partition that the other replicas have reclaimed.
  Task<Result<>> drop_reclaimed(std::uint32_t partition);

 private:
  /// The places of the page's states that the peers show to have been deleted.
  Task<Result<std::vector<std::uint32_t>>> find_reclaimed(std::uint32_t partition, const StatePage& page,
                                                          const std::vector<NodeId>& peers,
                                                          const Coverage& coverage);
  Task<Result<>> move_fence(bool absorbs);
};

}  // namespace shoal
