#include <algorithm>
#include <shoal/cluster.hpp>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/catalog_changes.hpp"
#include "runtime/node/cluster_certificates.hpp"
#include "runtime/node/folder_access.hpp"
#include "runtime/node/local_ports.hpp"
#include "runtime/node/node_processes.hpp"
#include "runtime/process/waiting.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t nodes_default = 3;
constexpr Duration host_wait = 30s;
constexpr Duration serve_wait = 20s;
/// How long nodes that serve are given to settle and catch up, from the last time that they got further.
constexpr Duration settle_wait = 5s;

static_assert(StartOptions::partitions_max == partitions_max);

struct StartRequest : StartOptions {
  /// Adds one node in this zone, which joins without taking a share.
  std::optional<std::string> standby_zone;
};

/// Fails if the observer has had enough. Nodes that have been started are left running.
Result<> report_wait(const JobObserver& observer, std::string_view stage, std::string_view detail) {
  if (!observer.on_progress || observer.on_progress({stage, 0, 0, detail})) return {};
  return make_error(ErrorCode::failed, "the start was cancelled")
      .with_reason("cancelled")
      .with_outcome(Error::Outcome::unknown);
}

NodeId first_unused_id(const ClusterConfig& config) {
  std::set<NodeId> used;
  for (const auto& [id, member] : config.nodes) used.insert(id);
  if (const CatalogPointer catalog = ClusterFolder::peek_catalog(config)) {
    used.insert(catalog->removed.begin(), catalog->removed.end());
    used.insert(catalog->ring.nodes.rbegin()->first);
  }
  return used.empty() ? 0 : *used.rbegin() + 1;
}

Result<> check_ranges(const StartOptions& options) {
  if (options.nodes == 0U || options.nodes > StartOptions::nodes_max)
    return invalid("`nodes` must be a whole number from 1 to {}", StartOptions::nodes_max);
  if (options.partitions == 0U || options.partitions > partitions_max)
    return invalid("`partitions` must be a whole number from 1 to {}", partitions_max);
  return {};
}

/// Gives the nodes that it adds.
Result<std::vector<NodeId>> shape_cluster(ClusterConfig& config, const StartRequest& request) {
  const std::size_t had = config.nodes.size();
  const std::size_t wanted =
      request.standby_zone ? had + 1 : request.nodes.value_or(had == 0 ? nodes_default : had);
  if (had == 0) config.partitions = request.partitions.value_or(partitions_default);
  if (request.partitions.value_or(config.partitions) != config.partitions) {
    return invalid(
        "the cluster has {} partitions, and that is fixed when it is created.\nLeave `partitions` out, or "
        "name another folder.",
        config.partitions);
  }
  if (wanted < had)
    return invalid("the cluster has {} nodes.\nLeave `nodes` out. `RemoveNode ID` makes it smaller.", had);
  if (request.port.value_or(0) + wanted > 65'536)
    return invalid("`port` leaves no room for {} nodes", wanted);
  std::vector<NodeId> added;
  for (NodeId id = wanted > had ? first_unused_id(config) : 0; config.nodes.size() < wanted; ++id) {
    config.nodes[id].zone = request.standby_zone.value_or("");
    added.push_back(id);
  }
  SHOAL_TRY(config.ring().check());
  return added;
}

Result<File> await_gate_without_host(const ClusterFolder& folder, const JobObserver& observer) {
  for (const Time limit = from_now(host_wait);; std::this_thread::sleep_for(20ms)) {
    SHOAL_LET(gate, folder.lock_gate());
    if (!folder.find_host()) return std::move(gate);
    SHOAL_TRY(report_wait(observer, "Waiting", "for a command that is running this folder"));
    if (from_now({}) > limit) {
      return make_error(ErrorCode::busy,
                        "a command or an application is running {}.\nTry again when it has ended.",
                        folder.path())
          .with_reason("folder_in_use");
    }
  }
}

/// For a node that does not answer. One that was killed a moment ago may not have let go of its folder yet.
bool stays_locked(const std::string& node_folder) {
  for (const Time limit = from_now(1s); Host::find_process(node_folder); std::this_thread::sleep_for(5ms)) {
    if (from_now({}) > limit) return true;
  }
  return false;
}

/// Once each process has its folder's lock, a second start will not start it again.
void release_once_locked(File /*gate*/, const ClusterConfig& config,
                         const std::map<NodeId, NodeProcess>& started) {
  const Time limit = from_now(serve_wait);
  for (const auto& [id, process] : started) {
    while (!Host::find_process(config.node_folder(id)) && !process.last_words() && from_now({}) < limit) {
      std::this_thread::sleep_for(2ms);
    }
  }
}

/// Whether a node is admitted, sees every other, and has the voters that the ring should have.
bool is_settled(wire::Describe::Reply::Reader node) {
  const auto catalog = node.getCatalog();
  const auto members = node.getMembers();
  for (const auto member : members) {
    if (!member.getUp()) return false;
  }
  if (!node.getStanding() || catalog.getRing().getNodes().size() != members.size()) return false;
  return catalog.hasRebalance() ||
         (catalog.getFormerVoters().size() == 0 &&
          catalog.getVoters().size() == std::min<std::size_t>(members.size(), voters_max));
}

Result<> await_service(Runtime& runtime, const ClusterConfig& config,
                       const std::map<NodeId, NodeProcess>& started, const JobObserver& observer) {
  const Time serve_limit = from_now(serve_wait);
  Time settle_limit = never;
  for (std::uint64_t lacked = 0;; std::this_thread::sleep_for(10ms)) {
    for (const auto& [id, process] : started) {
      if (const auto words = process.last_words())
        return make_error(ErrorCode::failed, "node {} did not start: {}", id, *words);
    }
    std::optional<Error> silence;
    std::set<std::uint64_t> epochs;
    std::uint64_t lacking = 0;
    bool settled = true;
    for (const auto& [id, reply] : describe_nodes(runtime, config)) {
      if (!reply) silence = reply.error().at(fmt::format("node {} does not serve", id));
      if (!reply) continue;
      epochs.insert((*reply)->getCatalog().hasRebalance() ? 0 : (*reply)->getEpoch());
      lacking += (*reply)->getLacking();
      settled &= is_settled(**reply);
    }
    if (silence && from_now({}) > serve_limit)
      return make_error(ErrorCode::timeout, "{}\nThe nodes' logs are in {}.", silence->message,
                        parent_path(config.path));
    if (silence) continue;
    if (settled && lacking == 0 && epochs.size() == 1) return {};
    if (std::exchange(lacked, lacking) != lacking || settle_limit == never)
      settle_limit = from_now(settle_wait);
    SHOAL_TRY(report_wait(observer, "Refilling",
                          fmt::format("{} shard{} to go", format_count(lacking), lacking == 1 ? "" : "s")));
    if (from_now({}) < settle_limit) continue;
    if (!observer.on_notice) return {};
    observer.on_notice(lacking > 0 ? "the nodes serve, and are still fetching their shares"
                                   : "the nodes serve, but not all can vote: their logs say why");
    return {};
  }
}

Result<std::vector<NodeId>> start_processes(const ClusterFolder& folder, const StartRequest& request) {
  SHOAL_TRY(check_ranges(request));
  const auto runtime = std::make_shared<Runtime>();
  // Tried before the gate creates the folder, so that bad usage leaves nothing behind.
  if (ClusterConfig blank; !folder.exists()) SHOAL_TRY(shape_cluster(blank, request));
  SHOAL_LET(gate, await_gate_without_host(folder, request.observer));
  SHOAL_LET(config, folder.read_config(*runtime));
  SHOAL_TRY(ClusterFolder::forget_removed(config));
  const ClusterConfig before = config;
  const bool is_running = ClusterFolder::is_running(config);
  SHOAL_LET(added, shape_cluster(config, request));
  if (!is_running) {
    SHOAL_TRY(choose_ports(*runtime, config, request.port));
  } else if (request.port.value_or(0) != 0 &&
             !config.nodes.begin()->second.address.ends_with(fmt::format(":{}", *request.port))) {
    return invalid("the cluster is running on other ports.\nTo move it, run `StopNodes` first.");
  }
  SHOAL_TRY(choose_further_ports(*runtime, config));
  SHOAL_TRY(choose_gateway_ports(*runtime, config));
  if (request.tls && config.tls.empty()) {
    if (is_running) return invalid("the cluster is running without TLS.\nRun `StopNodes` first.");
    config.tls = "tls";
  }
  if (!config.tls.empty()) SHOAL_TRY(issue_certificates(config, false));
  SHOAL_TRY(take_identity_of(*runtime, config.settings(config.nodes.rbegin()->first)));
  if (before.nodes.empty()) SHOAL_TRY(folder.prepare_locks());
  if (config.nodes != before.nodes || config.tls != before.tls) SHOAL_TRY(config.write());

  std::map<NodeId, NodeProcess> started;
  for (const auto& [id, reply] : describe_nodes(*runtime, config)) {
    // A node whose folder was deleted under it is about to notice, and is not waited for.
    const bool is_orphan = reply && as_view((*reply)->getFolder()) == config.node_folder(id) &&
                           !Host::find_process(config.node_folder(id));
    if (is_orphan) SHOAL_TRY(stop_processes({static_cast<int>((*reply)->getPid())}));
    if ((is_running && reply && !is_orphan) || stays_locked(config.node_folder(id))) continue;
    SHOAL_LET(process, NodeProcess::spawn(request.program, folder, id, request.standby_zone.has_value()));
    started.emplace(id, process);
  }
  // Nodes that were already up go on serving other commands, which need the gate, while these start and
  // refill.
  if (is_running) release_once_locked(std::move(gate), config, started);
  auto serving = await_service(*runtime, config, started, request.observer);
  if (!serving && before.nodes.empty()) {
    // Part of a new cluster cannot serve. Part of an old one can, and is left to.
    std::set<int> pids;
    for (const auto& [id, process] : started) pids.insert(process.pid);
    (void)stop_processes(pids);
  }
  SHOAL_TRY(serving);
  if (before.nodes.empty()) added.clear();
  return added;
}

Result<std::size_t> stop_folders_processes(const ClusterFolder& folder) {
  if (!folder.exists()) return 0;
  SHOAL_LET(runtime, runtime_for(folder, {}));
  SHOAL_LET(gate, folder.lock_gate());
  (void)gate;
  // A host is somebody's command or application, and not a cluster that was started.
  if (folder.find_host()) return 0;
  SHOAL_LET(config, folder.read_config(*runtime));
  std::set<int> pids;
  for (const auto& [id, reply] : describe_nodes(*runtime, config)) {
    // A frozen node does not answer, and one whose folder was deleted has no lock file.
    const auto locker = Host::find_process(config.node_folder(id));
    const bool answers_for_folder = reply && as_view((*reply)->getFolder()) == config.node_folder(id);
    const int pid = locker.value_or(answers_for_folder ? static_cast<int>((*reply)->getPid()) : 0);
    if (pid > 1) pids.insert(pid);
  }
  SHOAL_TRY(stop_processes(pids));
  return pids.size();
}

}  // namespace

Result<std::vector<std::uint32_t>> start_nodes(const std::string& folder, const StartOptions& options) {
  SHOAL_LET(added, start_processes(ClusterFolder(folder), {options}));
  return std::vector<std::uint32_t>(added.begin(), added.end());
}

Result<std::uint32_t> start_another_node(const std::string& folder, const std::string& zone,
                                         const StartOptions& options) {
  const ClusterFolder cluster(folder);
  SHOAL_LET(added, cluster.exists() ? start_processes(cluster, {options, zone}) : no_cluster_in(cluster));
  if (added.empty())
    return invalid("{} lists no nodes to join.\n`StartNodes` makes some.", cluster.config_path());
  return added.front();
}

Result<std::uint32_t> next_node_id(const std::string& folder) {
  const ClusterFolder cluster(folder);
  SHOAL_LET(config, cluster.exists() ? ClusterConfig::read(cluster.config_path()) : no_cluster_in(cluster));
  return first_unused_id(config);
}

Result<> retire_removed_nodes(const std::string& folder,
                              const std::function<void(const std::string&)>& on_notice) {
  const ClusterFolder cluster(folder);
  if (!cluster.exists()) return {};
  SHOAL_LET(gate, cluster.lock_gate());
  (void)gate;
  SHOAL_LET(config, ClusterConfig::read(cluster.config_path()));
  const CatalogPointer catalog = ClusterFolder::peek_catalog(config);
  for (const auto& [id, member] : config.nodes) {
    if (!catalog || !catalog->removed.contains(id)) continue;
    const std::string data = config.node_folder(id);
    const int pid = cluster.find_host() ? 0 : Host::find_process(data).value_or(0);
    if (pid > 1) SHOAL_TRY(stop_processes({pid}));
    if (on_notice && path_exists(data))
      on_notice(fmt::format("node {} has stopped for good, and {} can be deleted", id, data));
  }
  return ClusterFolder::forget_removed(config);
}

Result<Message<wire::StoppedNodes>> stop_nodes(const std::string& folder) {
  SHOAL_LET(count, stop_folders_processes(ClusterFolder(folder)));
  return Message<wire::StoppedNodes>::build([&](wire::StoppedNodes::Builder out) { out.setStopped(count); });
}

std::string config_file_of(const std::string& folder) {
  return ClusterFolder(folder).config_path();
}

}  // namespace shoal
