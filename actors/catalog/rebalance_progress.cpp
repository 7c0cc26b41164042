#include "actors/catalog/rebalance_progress.hpp"

namespace shoal {

std::uint32_t count_differences(const std::vector<NodeId>& owners, const std::vector<NodeId>& others) {
  std::uint32_t count = 0;
  for (std::size_t partition = 0; partition < others.size(); ++partition)
    count += owners[partition] != others[partition] ? 1 : 0;
  return count;
}

std::uint32_t partitions_in_all(const Catalog& catalog) {
  const Rebalance::Batch* batch = catalog.batch();
  const Ring& uncounted =
      batch != nullptr && batch->stage == Rebalance::Batch::Stage::switched ? batch->other : catalog.ring;
  return catalog.rebalance->moved + count_differences(uncounted.owners, catalog.rebalance->future.owners);
}

}  // namespace shoal
