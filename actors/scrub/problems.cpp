#include "actors/scrub/problems.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "actors/catalog/damage_log.hpp"
#include "actors/history/history_problems.hpp"
#include "actors/replication/replica_health.hpp"
#include "actors/scrub/table_scrub.hpp"

namespace shoal {
namespace {

constexpr std::size_t problems_listed_max = 1000;

Problem gap_problem(const ReplicaGap& gap) {
  const std::string what =
      gap.version == 0 ? "its written data" : fmt::format("the writes to version {}", gap.version);
  if (!gap.failure.empty())
    return {gap.store, fmt::format("{}: {} cannot be opened: {}", gap.store, what, gap.failure), gap.is_lost};
  return {gap.store,
          fmt::format("{}: {:.3g}% of the key range of {}, in {} of its partitions, {}", gap.store,
                      100 * gap.share, what, gap.partitions.size(),
                      gap.is_lost ? "is lost: too few replicas have it whole"
                                  : "is yet to be fetched from a replica"),
          gap.is_lost};
}

}  // namespace

std::vector<Problem> list_problems(const NodeContext& node) {
  const auto open_versions = node.open_versions.get();
  if (!open_versions) return {};
  std::vector<Problem> problems = open_versions->problems;
  for (const ReplicaGap& gap : list_gaps(node)) problems.push_back(gap_problem(gap));
  std::ranges::move(list_history_problems(node), std::back_inserter(problems));
  if (const auto faults = node.damage->table_faults.get()) {
    for (const DamageLog::TableFault& fault : *faults) {
      if (!is_live_part(node, fault.table, fault.part)) continue;
      problems.push_back(
          {fault.table,
           fmt::format("{}: the table has lost data: {}. Restore the object, or drop the table", fault.table,
                       fault.detail),
           true});
    }
  }
  std::ranges::stable_sort(problems, std::greater(), &Problem::is_lost);
  if (problems.size() > problems_listed_max) {
    Problem rest{"", fmt::format("{} more problems", problems.size() - problems_listed_max),
                 problems[problems_listed_max].is_lost};
    problems.resize(problems_listed_max);
    problems.push_back(std::move(rest));
  }
  return problems;
}

}  // namespace shoal
