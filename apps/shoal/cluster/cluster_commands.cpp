#include "apps/shoal/cluster/cluster_commands.hpp"

#include <shoal/cluster.hpp>
#include <shoal/errors.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/own_terms.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

std::string text_or_dash(capnp::Text::Reader text) {
  return text.size() == 0 ? "-" : text.cStr();
}

std::string state_of_node(wire::ShowCluster::NodeStatus::Reader node) {
  std::string state = node.getUp() ? "up" : "down";
  if (const auto lacking = node.getLacking().getValue(); lacking > 0)
    state += ", fetching " + count_of(lacking, "shard");
  if (node.getProblems().size() > 0) state += ", " + count_of(node.getProblems().size(), "problem");
  if (node.getLeaving()) state += ", leaving";
  return state;
}

void print_status(wire::ShowCluster::Reply::Reader status) {
  Table rows = {{"NODE", "STATE", "ADDRESS", "REDIS", "HTTP", "ZONE", "PARTITIONS", "HINTS", "PID"}};
  std::string notes;
  for (const auto node : status.getNodes()) {
    rows.push_back({std::to_string(node.getId()), state_of_node(node), text_or_dash(node.getAddress()),
                    text_or_dash(node.getRedis()), text_or_dash(node.getHttp()), text_or_dash(node.getZone()),
                    std::to_string(node.getPartitions()),
                    node.getUp() ? std::to_string(node.getHints()) : "-",
                    node.getUp() ? std::to_string(node.getPid()) : "-"});
    for (const auto text : node.getProblems())
      notes += fmt::format("Node {}: {}\n", node.getId(), as_view(text));
  }
  if (const auto rebalance = status.getRebalance(); status.hasRebalance()) {
    notes += fmt::format("\nA rebalance has moved {} of {}, and is {}.\n", rebalance.getMoved(),
                         count_of(rebalance.getPartitions(), "partition"), as_view(rebalance.getDoing()));
  }
  print(format_table(rows) + in_own_terms(notes));
}

}  // namespace

/// It never runs a folder's nodes, so that it can say that they are down.
Result<Exit> show_status(const Arguments& arguments, Target& target) {
  SHOAL_LET(status, target.folder_path().empty() ? target.call(Message<wire::ShowCluster>())
                                                 : show_folder(target.folder_path(), target.options()));
  arguments.has("json") ? print_reply(*status) : print_status(*status);
  return Exit::done;
}

std::vector<Command> cluster_commands() {
  return {{"cluster status",
           "",
           "Show which nodes are up",
           "shoal cluster status --json",
           {},
           show_status,
           {"ShowCluster"}}};
}

}  // namespace shoal
