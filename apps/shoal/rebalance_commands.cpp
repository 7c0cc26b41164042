#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/kit/lists.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/local_commands.hpp"
#include "apps/shoal/plan_report.hpp"
#include "apps/shoal/quorum_flags.hpp"
#include "apps/shoal/rebalance_watch.hpp"
#include "runtime/process/ask_nodes.hpp"

namespace shoal {
namespace {

constexpr Duration plan_timeout = 30s;
constexpr Duration liveness_timeout = 3s;

using Fill = std::function<void(wire::Reshape::Builder)>;

Result<Message<wire::Reshape>> make_terms(const Arguments& arguments, const Fill& fill) {
  SHOAL_LET(rate, arguments.size("rate"));
  SHOAL_LET(batch, arguments.number("batch", 1, partitions_max));
  return Message<wire::Reshape>::build([&](wire::Reshape::Builder out) {
    out.setRate(rate.value_or(0));
    out.setBatchPartitions(batch.value_or(0));
    fill(out);
  });
}

Answer<wire::PlanRebalance> plan(Target& target, const ClusterState& state, wire::Reshape::Reader terms) {
  const auto request = Message<wire::PlanRebalance>::build([&](auto out) { out.setReshape(terms); });
  // A frozen node would hold a plan up for long, so one that has just answered is asked.
  SHOAL_LET(shown, ask_any_node(*target.runtime(), state, state.catalog->voters.front(),
                                Message<wire::ShowRebalance>(), liveness_timeout));
  return ask_any_node(*target.runtime(), state, shown->getCoordinator(), request, plan_timeout);
}

Result<> commit(Target& target, const std::function<void(wire::Change::Builder)>& fill) {
  const auto change = Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(target.runtime()->random());
    fill(out);
  });
  SHOAL_TRY(target.run([&](Session& session) { return session.ask(change); }));
  return {};
}

Result<Exit> conclude(const Arguments& arguments, RebalanceWatch& watch, Json::Fields fields = {}) {
  if (arguments.has("no-wait")) {
    fields.emplace_back("running", true);
    arguments.has("json") ? print_json(Json::object(fields))
                          : print("The rebalance is running. `shoal cluster status` shows it.\n");
    return Exit::done;
  }
  SHOAL_TRY(watch.await_end());
  for (auto& field : watch.fields()) fields.push_back(std::move(field));
  arguments.has("json") ? print_json(Json::object(fields)) : print(watch.text());
  return Exit::done;
}

/// Plans first, so that a change which cannot fit is refused with nothing changed.
Result<Exit> reshape(const Arguments& arguments, Target& target, const Fill& fill, Json::Fields fields = {}) {
  SHOAL_LET(terms, make_terms(arguments, fill));
  SHOAL_LET(watch, RebalanceWatch::begin(target));
  SHOAL_LET(planned, plan(target, watch.state(), *terms));
  if (arguments.has("plan")) {
    print_plan(*planned, arguments.has("json"));
    return Exit::done;
  }
  SHOAL_TRY(commit(target, [&](wire::Change::Builder out) { out.setReshape(*terms); }));
  return conclude(arguments, watch, std::move(fields));
}

Result<Exit> add_node(const Arguments& arguments, Target& target) {
  if (target.folder() == nullptr) {
    return invalid(
        "`shoal cluster add-node` starts a process in a cluster's folder.\nGive --dir, or on the new node's "
        "machine run `shoal node --config FILE --join HOST:PORT`.");
  }
  SHOAL_TRY(target.expect_cluster());
  SHOAL_TRY(make_terms(arguments, [](auto) {}));
  if (arguments.has("plan")) {
    SHOAL_LET(next, next_node_id(target.folder_path()));
    return reshape(arguments, target, [&](wire::Reshape::Builder out) {
      out.initMembers(1)[0].setId(next);
      out.getMembers()[0].setZone(arguments.text("zone"));
    });
  }
  SHOAL_LET(added, start_another_node(target.folder_path(), arguments.text("zone"), start_options()));
  if (!arguments.has("json")) print(fmt::format("Node {} has joined.\n", added));
  flush_output();
  if (!arguments.has("standby")) return reshape(arguments, target, [](auto) {}, {{"id", added}});
  if (arguments.has("json")) print_json(Json::object({{"id", added}}));
  return Exit::done;
}

Result<Exit> remove_node(const Arguments& arguments, Target& target) {
  SHOAL_LET(id, parse_number("a node's id", arguments.operands[0], 0, 65'535));
  SHOAL_TRY(target.expect_cluster());
  SHOAL_LET(state, target.describe());
  const std::vector<NodeId> nodes = {static_cast<NodeId>(id)};
  std::erase_if(state.addresses, [&](const auto& entry) { return entry.first != id; });
  const auto replies = ask_nodes(*target.runtime(), state.cluster, state.addresses, Message<wire::Describe>(),
                                 liveness_timeout);
  const bool is_lost = replies.empty() || !replies.begin()->second;
  if (is_lost && !replies.empty())
    tell(fmt::format("node {} does not answer, so its data comes from the other replicas", id));
  return reshape(arguments, target, [&](wire::Reshape::Builder out) {
    out.setLeaving(as_list(nodes));
    if (is_lost) out.setLost(as_list(nodes));
    out.setForced(arguments.has("force"));
  });
}

/// Empty if the topology names none, and leaves them to the planner.
Result<std::vector<NodeId>> read_owners(const ClusterConfig& topology, const Ring& ring) {
  std::vector<NodeId> owners;
  for (const auto& [id, member] : topology.nodes) {
    for (const std::uint32_t partition : member.owns) {
      if (partition >= ring.partitions())
        return invalid("{} gives node {} partition {}, and the cluster's are 0 to {}", topology.path, id,
                       partition, ring.partitions() - 1);
      if (owners.empty()) owners = ring.owners;
      owners[partition] = id;
    }
  }
  for (std::size_t partition = 0; partition < owners.size(); ++partition) {
    if (topology.nodes.contains(owners[partition])) continue;
    return invalid(
        "{} leaves out node {}, and gives its partition {} to no other.\nList it under another node's "
        "`partitions`, or list none and the planner chooses.",
        topology.path, owners[partition], partition);
  }
  return owners;
}

Result<Exit> follow_topology(const Arguments& arguments, Target& target, const Ring& ring) {
  SHOAL_LET(topology, ClusterConfig::read(arguments.text("topology")));
  SHOAL_LET(owners, read_owners(topology, ring));
  for (auto& [id, member] : topology.nodes) {
    if (ring.nodes.contains(id) && member.zone.empty()) member.zone = ring.nodes.at(id);
    if (ring.nodes.contains(id) || arguments.has("plan")) continue;
    return invalid(
        "{} names node {}, which has not joined.\nStart it with `shoal node --join HOST:PORT --standby`, or "
        "`shoal cluster add-node --standby`.",
        topology.path, id);
  }
  std::vector<NodeId> leaving;
  for (const auto& [id, zone] : ring.nodes) {
    if (!topology.nodes.contains(id)) leaving.push_back(id);
  }
  const Ring zones{.proximity = topology.zones.empty() ? ring.proximity : topology.zones};
  return reshape(arguments, target, [&](wire::Reshape::Builder out) {
    fill_list(out.initMembers(topology.nodes.size()), topology.nodes, [](auto member, const auto& entry) {
      member.setId(entry.first);
      member.setZone(entry.second.zone);
    });
    out.setLeaving(as_list(leaving));
    out.setSetsZones(true);
    write_proximity(out.initZones(zones.proximity.size()), zones);
    out.setOwners(as_list(owners));
  });
}

Result<Exit> steer(const Arguments& arguments, Target& target) {
  SHOAL_LET(rate, arguments.size("rate"));
  SHOAL_LET(watch, RebalanceWatch::begin(target));
  SHOAL_TRY(commit(target, [&](wire::Change::Builder out) {
    out.setResumeRebalance(rate.value_or(0));
    if (arguments.has("pause")) out.setPauseRebalance();
    if (arguments.has("abort")) out.setAbortRebalance();
  }));
  if (!arguments.has("pause") && !arguments.has("abort")) return conclude(arguments, watch);
  if (arguments.has("abort") && !arguments.has("no-wait")) {
    const auto ended = watch.await_end();
    if (!ended && watch.state().catalog->rebalance) return ended.error();
  }
  arguments.has("json")
      ? print_json(Json::object({{arguments.has("pause") ? "paused" : "aborted", true}}))
      : print(arguments.has("pause") ? "Paused. `shoal cluster rebalance --resume` goes on.\n"
                                     : "Aborted. Partitions that had moved stay where they are.\n");
  return Exit::done;
}

Result<Exit> rebalance(const Arguments& arguments, Target& target) {
  const int controls = arguments.has("pause") + arguments.has("resume") + arguments.has("abort");
  if (controls + (arguments.has("topology") || arguments.has("plan")) > 1)
    return invalid("--pause, --resume and --abort each stand alone, without --topology or --plan");
  SHOAL_TRY(target.expect_cluster());
  if (controls > 0) return steer(arguments, target);
  SHOAL_LET(state, target.describe());
  if (arguments.has("topology")) return follow_topology(arguments, target, state.catalog->ring);
  const std::optional<Rebalance>& running = state.catalog->rebalance;
  if (running && !arguments.has("plan")) {
    if (arguments.has("rate")) return steer(arguments, target);
    SHOAL_LET(watch, RebalanceWatch::begin(target));
    return conclude(arguments, watch);
  }
  return reshape(arguments, target, [&](wire::Reshape::Builder out) {
    if (running) out.setOwners(as_list(running->future.owners));
  });
}

}  // namespace

std::vector<Command> rebalance_commands() {
  const std::vector<Flag> moving = {
      {"plan", "", "Print what would move, and change nothing"},
      {"rate", "SIZE", "Bytes a second that each node may fetch; by default its fetch_rate"},
      {"batch", "N", "Partitions that change owner at each checkpoint; by default a sixteenth of all"},
      {"no-wait", "", "Return once the rebalance has begun"}};
  return {
      {"cluster add-node", "",
       "Start one more node in the folder, in --zone if given, and move its share to it",
       "shoal cluster add-node --plan\nshoal cluster add-node --rate 20MB",
       joined(moving, {{"standby", "", "Give it no share until the next rebalance"}}), add_node},
      {"cluster remove-node", "ID",
       "Move a node's share to the others, and remove it for good. It may be dead",
       "shoal cluster remove-node 0", joined(moving, {{"force", "", "Give up data that only this node has"}}),
       remove_node},
      {"cluster rebalance", "", "Even out the nodes' shares, or follow the rebalance that is running",
       "shoal cluster rebalance --plan\nshoal cluster rebalance --topology future.toml\nshoal cluster "
       "rebalance --pause",
       joined(moving, {{"topology", "FILE", "The [[nodes]] that the cluster is to have. Others are removed"},
                       {"pause", "", "Stop copying"},
                       {"resume", "", "Go on, at --rate if given"},
                       {"abort", "", "Roll back the batch under way, and end"}}),
       rebalance},
  };
}

}  // namespace shoal
