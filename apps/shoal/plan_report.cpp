#include "apps/shoal/plan_report.hpp"

#include <fmt/core.h>

#include <map>

#include <shoal/text.hpp>
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "storage/base/text.hpp"

namespace shoal {

void print_plan(wire::PlanRebalance::Reply::Reader plan, bool as_json) {
  std::vector<Json> moves;
  Table rows = {{"TO", "FROM", "STORE", "SIZE", "SHARDS"}};
  std::uint64_t bytes = 0;
  std::uint64_t buckets = 0;
  for (const auto transfer : plan.getTransfers()) {
    std::vector<std::string> names;
    for (const auto bucket : transfer.getBuckets())
      names.push_back(fmt::format("{}_{}", bucket.getPartition(), bucket.getReplica()));
    const std::string store = transfer.getStore();
    moves.push_back(Json::object({{"stealer", transfer.getStealer()},
                                  {"donor", transfer.getDonor()},
                                  {"store", store},
                                  {"buckets", Json::array({names.begin(), names.end()})},
                                  {"bytes", transfer.getBytes()}}));
    rows.push_back({std::to_string(transfer.getStealer()), std::to_string(transfer.getDonor()), store,
                    format_size(transfer.getBytes()), join(names, " ")});
    bytes += transfer.getBytes();
    buckets += names.size();
  }

  std::map<std::uint32_t, std::uint32_t> owned;
  for (const auto owner : plan.getFuture().getOwners()) ++owned[owner];
  std::vector<Json> nodes;
  std::vector<std::string> shares;
  for (const auto node : plan.getFuture().getNodes()) {
    nodes.push_back(Json::object({{"id", node.getId()}, {"partitions", owned[node.getId()]}}));
    shares.push_back(fmt::format("node {}: {}", node.getId(), owned[node.getId()]));
  }
  if (as_json) {
    return print_json(Json::object({{"partitions", plan.getPartitions()},
                                    {"bytes", bytes},
                                    {"moves", Json::array(moves)},
                                    {"nodes", Json::array(nodes)}}));
  }
  if (!moves.empty()) print(format_table(rows) + "\n");
  print(fmt::format("{} would change owner, and {} ({}) be copied.\nPartitions afterwards: {}.\n",
                    count_of(plan.getPartitions(), "partition"), count_of(buckets, "shard"),
                    format_size(bytes), join(shares, ", ")));
}

}  // namespace shoal
