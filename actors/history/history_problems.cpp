#include "actors/history/history_problems.hpp"

#include <shoal/errors.hpp>

#include "actors/catalog/catalog.hpp"
#include "actors/history/borrowed_partitions.hpp"

namespace shoal {

std::vector<Problem> list_history_problems(const NodeContext& node) {
  std::vector<Problem> problems;
  if (const auto failures = node.history_failures.get()) {
    for (const auto& [subject, text] : *failures) problems.push_back({subject, text});
  }
  const CatalogPointer catalog = node.catalog.get();
  const auto damage = node.borrowed->damage();
  if (!catalog || damage.empty()) return problems;
  for (const auto& [name, store] : catalog->stores) {
    for (const Version& version : store.versions) {
      if (!version.is_only_on_device()) continue;
      const auto found = damage.lower_bound({version.retirement->copy, 0});
      if (found == damage.end() || found->first.first != version.retirement->copy) continue;
      problems.push_back(
          {name, fmt::format("{}: version {} is damaged on the device {}: {}", name, version.number,
                             quote(version.retirement->device), found->second)});
    }
  }
  return problems;
}

}  // namespace shoal
