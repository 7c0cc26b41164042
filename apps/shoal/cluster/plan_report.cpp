#include "apps/shoal/cluster/plan_report.hpp"

#include <fmt/core.h>

#include <shoal/text.hpp>

#include "apps/shoal/console.hpp"

namespace shoal {

void print_plan(wire::PreviewRebalance::Reply::Reader plan) {
  Table rows = {{"TO", "FROM", "STORE", "SIZE", "SHARDS"}};
  std::uint64_t buckets = 0;
  for (const auto move : plan.getMoves()) {
    std::vector<std::string> names;
    for (const auto name : move.getBuckets()) names.emplace_back(name);
    rows.push_back({std::to_string(move.getStealer()), std::to_string(move.getDonor()), move.getStore(),
                    format_size(move.getBytes()), join(names, " ")});
    buckets += names.size();
  }
  std::vector<std::string> shares;
  for (const auto node : plan.getNodes())
    shares.push_back(fmt::format("node {}: {}", node.getId(), node.getPartitions()));
  if (plan.getMoves().size() > 0) print(format_table(rows) + "\n");
  print(fmt::format("{} would change owner, and {} ({}) be copied.\nPartitions afterwards: {}.\n",
                    count_of(plan.getPartitions(), "partition"), count_of(buckets, "shard"),
                    format_size(plan.getBytes()), join(shares, ", ")));
}

}  // namespace shoal
