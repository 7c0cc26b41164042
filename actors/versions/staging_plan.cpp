#include "actors/versions/staging_plan.hpp"

#include <algorithm>

namespace shoal {

StagingPlan StagingPlan::make(const Placement& placement,
                              const std::map<NodeId, std::set<std::uint32_t>>& held,
                              const std::set<NodeId>& absent,
                              const std::map<NodeId, std::set<std::uint32_t>>& unpatchable) {
  StagingPlan plan;
  for (std::uint32_t partition = 0; partition < placement.size(); ++partition) {
    std::vector<NodeId> lacking;
    bool has_entered = false;
    for (const NodeId node : placement[partition]) {
      if (absent.contains(node)) continue;
      plan.orders.try_emplace(node);
      const auto open_versions = held.find(node);
      if (open_versions != held.end() && open_versions->second.contains(partition)) {
        has_entered = true;
      } else {
        lacking.push_back(node);
      }
    }
    plan.complete &= has_entered && lacking.empty();
    if (has_entered) {
      for (const NodeId node : lacking) plan.orders[node].from_peers.push_back(partition);
    } else if (!lacking.empty()) {
      const auto entry = std::ranges::find_if(lacking, [&](NodeId node) {
        return !unpatchable.contains(node) || !unpatchable.at(node).contains(partition);
      });
      if (entry != lacking.end()) plan.orders[*entry].from_source.push_back(partition);
      if (entry == lacking.end()) plan.unpatchable = partition;
    } else if (!plan.stranded) {
      plan.stranded = partition;
    }
  }
  return plan;
}

}  // namespace shoal
