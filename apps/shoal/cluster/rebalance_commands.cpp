#include <chrono>
#include <shoal/cluster.hpp>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/cluster/cluster_commands.hpp"
#include "apps/shoal/cluster/local_commands.hpp"
#include "apps/shoal/cluster/plan_report.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

Result<> check_moving_flags(const Arguments& arguments) {
  SHOAL_TRY(arguments.size("rate"));
  SHOAL_TRY(arguments.number("batch", 1, StartOptions::partitions_max));
  return {};
}

/// Afterwards a folder stops the nodes that were removed, and forgets them.
Result<Message<wire::FollowRebalance::Reply>> watch_rebalance(Target& target,
                                                              wire::RebalanceMark::Reader mark) {
  auto followed = follow_rebalance_to_end(target.steps(), mark, show_job());
  clear_progress();
  const bool has_ended = followed || followed.error().reason == "rebalance_unfinished";
  if (has_ended && !target.folder_path().empty())
    SHOAL_TRY(retire_removed_nodes(target.folder_path(), tell_notice));
  return followed;
}

/// Begins a rebalance, and follows it by another call. The node that began it may be gone by its end.
template <class T, class Finish>
Result<Exit> move_shares(const Arguments& arguments, Target& target, const Finish& finish) {
  const auto began = std::chrono::steady_clock::now();
  SHOAL_LET(rate, arguments.size("rate"));
  SHOAL_LET(batch, arguments.number("batch", 1, StartOptions::partitions_max));
  const auto request = Message<T>::build([&](typename T::Builder out) {
    out.setRate(rate.value_or(0));
    if constexpr (!std::is_same_v<T, wire::ResumeRebalance>) out.setBatch(batch.value_or(0));
    out.setWait(false);
    finish(out);
  });
  SHOAL_LET(begun, target.call(request, show_job()));
  if (arguments.has("no-wait")) {
    arguments.has("json") ? print_reply(*begun)
                          : print("The rebalance is running. `shoal cluster status` shows it.\n");
    return Exit::done;
  }
  SHOAL_LET(ended, watch_rebalance(target, begun->getResult().getMark()));
  const auto summary = ended->getSummary();
  if (!arguments.has("json")) {
    print(fmt::format("{} changed owner, and {} were copied. The cluster has {}.\n",
                      count_of(summary.getPartitions(), "partition"), format_size(summary.getBytes()),
                      count_of(summary.getNodes().size(), "node")));
    return Exit::done;
  }
  const auto taken = std::chrono::round<std::chrono::milliseconds>(std::chrono::steady_clock::now() - began);
  print_reply(*Message<typename T::Reply>::build([&](typename T::Reply::Builder out) {
    if constexpr (std::is_same_v<T, wire::AddNode>) out.setId(begun->getId());
    out.initResult().setSummary(summary);
    out.getResult().getSummary().setSeconds(std::chrono::duration<double>(taken).count());
  }));
  return Exit::done;
}

template <class Fill>
Result<Exit> show_plan(const Arguments& arguments, Target& target, const Fill& fill) {
  SHOAL_LET(plan, target.call(Message<wire::PreviewRebalance>::build(fill), show_job()));
  arguments.has("json") ? print_reply(*plan) : print_plan(*plan);
  return Exit::done;
}

Result<Exit> run_add_node(const Arguments& arguments, Target& target) {
  if (target.folder_path().empty()) {
    return invalid(
        "`shoal cluster add-node` starts a process in a cluster's folder.\nGive --dir, or on the new node's "
        "machine run `shoal node --config FILE --join HOST:PORT`.");
  }
  SHOAL_LET(next, next_node_id(target.folder_path()));
  SHOAL_TRY(check_moving_flags(arguments));
  if (arguments.has("plan")) {
    return show_plan(arguments, target, [&](wire::PreviewRebalance::Builder out) {
      out.initAdd().setValue(next);
      out.setZone(arguments.text("zone"));
    });
  }
  SHOAL_LET(added, start_another_node(target.folder_path(), arguments.text("zone"), start_options()));
  target = target.as_owner();
  if (!arguments.has("json")) print(fmt::format("Node {} has joined.\n", added));
  flush_output();
  if (!arguments.has("standby"))
    return move_shares<wire::AddNode>(arguments, target, [&](auto out) { out.setId(added); });
  if (arguments.has("json"))
    print_reply(*Message<wire::AddNode::Reply>::build([&](auto out) { out.setId(added); }));
  return Exit::done;
}

Result<Exit> run_remove_node(const Arguments& arguments, Target& target) {
  SHOAL_LET(id, parse_number("a node's id", arguments.operands[0], 0, 65'535));
  SHOAL_TRY(check_moving_flags(arguments));
  if (!arguments.has("plan"))
    return move_shares<wire::RemoveNode>(arguments, target, [&](auto out) {
      out.setId(id);
      out.setForce(arguments.has("force"));
    });
  return show_plan(arguments, target, [&](wire::PreviewRebalance::Builder out) {
    out.initRemove().setValue(id);
    out.setForce(arguments.has("force"));
  });
}

Result<Exit> run_pause(const Arguments& arguments, Target& target) {
  SHOAL_LET(reply, target.call(Message<wire::PauseRebalance>()));
  arguments.has("json") ? print_reply(*reply)
                        : print("Paused. `shoal cluster rebalance --resume` goes on.\n");
  return Exit::done;
}

Result<Exit> run_abort(const Arguments& arguments, Target& target) {
  SHOAL_LET(reply, target.call(Message<wire::AbortRebalance>::build([](auto out) { out.setWait(false); })));
  if (!arguments.has("no-wait")) {
    const auto ended = watch_rebalance(target, {});
    if (!ended && ended.error().reason != "rebalance_unfinished") return ended.error();
  }
  arguments.has("json") ? print_reply(*reply)
                        : print("Aborted. Partitions that had moved stay where they are.\n");
  return Exit::done;
}

Result<Exit> run_rebalance(const Arguments& arguments, Target& target) {
  const int controls = arguments.has("pause") + arguments.has("resume") + arguments.has("abort");
  if (controls + (arguments.has("topology") || arguments.has("plan")) > 1)
    return invalid("--pause, --resume and --abort each stand alone, without --topology or --plan");
  SHOAL_TRY(check_moving_flags(arguments));
  if (arguments.has("pause")) return run_pause(arguments, target);
  if (arguments.has("abort")) return run_abort(arguments, target);
  if (arguments.has("resume")) return move_shares<wire::ResumeRebalance>(arguments, target, [](auto) {});
  SHOAL_LET(topology, arguments.has("topology") ? read_topology(arguments.text("topology"))
                                                : Message<wire::Topology>());
  const auto set_topology = [&](auto out) {
    if (arguments.has("topology")) out.setTopology(*topology);
  };
  return arguments.has("plan") ? show_plan(arguments, target, set_topology)
                               : move_shares<wire::RebalanceCluster>(arguments, target, set_topology);
}

}  // namespace

Result<> await_rebalance(Target& target) {
  SHOAL_TRY(watch_rebalance(target, {}));
  return {};
}

std::vector<Command> rebalance_commands() {
  const std::vector<Flag> moving = {
      {"plan", "", "Print what would move, and change nothing"},
      {"rate", "SIZE", "Bytes a second that each node may fetch; by default its fetch_rate"},
      {"batch", "N", "Partitions that change owner at each checkpoint; by default a sixteenth of all"},
      {"no-wait", "", "Return once the rebalance has begun"}};
  return {
      {"cluster add-node",
       "",
       "Start one more node in the folder, in --zone if given, and move its share to it",
       "shoal cluster add-node --plan\nshoal cluster add-node --rate 20MB",
       joined(moving, {{"standby", "", "Give it no share until the next rebalance"}}),
       run_add_node,
       {"AddNode"}},
      {"cluster remove-node",
       "ID",
       "Move a node's share to the others, and remove it for good. It may be dead",
       "shoal cluster remove-node 0",
       joined(moving, {{"force", "", "Give up data that only this node has"}}),
       run_remove_node,
       {"RemoveNode"}},
      {"cluster rebalance",
       "",
       "Even out the nodes' shares, or follow the rebalance that is running",
       "shoal cluster rebalance --plan\nshoal cluster rebalance --topology future.toml\nshoal cluster "
       "rebalance --pause",
       joined(moving, {{"topology", "FILE", "The [[nodes]] that the cluster is to have. Others are removed"},
                       {"pause", "", "Stop copying"},
                       {"resume", "", "Go on, at --rate if given"},
                       {"abort", "", "Roll back the batch under way, and end"}}),
       run_rebalance,
       {"RebalanceCluster", "FollowRebalance", "PreviewRebalance --plan", "PauseRebalance --pause",
        "ResumeRebalance --resume", "AbortRebalance --abort"}},
  };
}

}  // namespace shoal
