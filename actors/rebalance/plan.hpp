#pragma once

#include "actors/rebalance/next_step.hpp"
#include "storage/ring/planner.hpp"

namespace shoal {

/// All that is left to do in a rebalance.
struct RebalancePlan {
  /// The buckets of one store that go from one node to another.
  struct Transfer {
    std::string store;
    std::vector<BucketMove> buckets;
    std::uint64_t bytes = 0;
  };

  /// For each store, the bytes of one copy of each partition, over all its forms and its writes.
  using Sizes = std::map<std::string, std::vector<std::uint64_t>, std::less<>>;

  Ring future;
  std::vector<Transfer> transfers;

  /// For the catalog's rebalance, choosing owners if it has none. Fails if stores would not fit the nodes or
  /// their disks, or if data would be lost. It may take a second, so it counts as blocking.
  static Result<RebalancePlan> make(const Catalog& catalog, const Sizes& sizes, const MoveReports& reports);
};

/// Fails if the catalog's rebalance would lose a partition, a table or a version in history that has not been
/// given up.
Result<> check_nothing_is_lost(const Catalog& catalog);

}  // namespace shoal
