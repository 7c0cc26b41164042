#include "apps/shoal/local_cluster.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_changes.hpp"
#include "apps/shoal/cluster_certificates.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/node_processes.hpp"
#include "runtime/process/ask_nodes.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t nodes_default = 3;
constexpr std::uint64_t port_default = 7400;
constexpr std::uint32_t redis_port_offset = 1000;
constexpr std::uint32_t http_port_offset = 2000;
constexpr Duration host_wait = 30s;
constexpr Duration serve_wait = 20s;
/// How long nodes that serve are given to settle and catch up, from the last time that they got further.
constexpr Duration settle_wait = 5s;

void assign_ports(ClusterConfig& config, std::uint64_t first) {
  for (auto& [id, member] : config.nodes) {
    const std::string address = fmt::format("127.0.0.1:{}", first++);
    if (address != member.address) member = {address, member.zone, member.owns};
  }
}

Result<> check_ports(Runtime& runtime, const ClusterConfig& config) {
  for (const auto& [id, member] : config.nodes) {
    SHOAL_LET(address, Address::parse(member.address));
    SHOAL_TRY(runtime.loop().listen(address));
  }
  return {};
}

/// For nodes that have none: the next free ports after those that it has.
Result<> choose_further_ports(Runtime& runtime, ClusterConfig& config) {
  std::uint32_t port = 0;
  for (const auto& [id, member] : config.nodes) {
    if (const auto address = Address::parse(member.address))
      port = std::max<std::uint32_t>(port, address->port);
  }
  for (auto& [id, member] : config.nodes) {
    while (member.address.empty()) {
      if (++port > 65'535) return invalid("no port after the cluster's is free");
      const std::string address = fmt::format("127.0.0.1:{}", port);
      if (runtime.loop().listen(*Address::parse(address))) member.address = address;
    }
  }
  return {};
}

/// For a cluster that is stopped.
Result<> choose_ports(Runtime& runtime, ClusterConfig& config, std::optional<std::uint64_t> port) {
  const auto lacks_address = [](const auto& node) { return node.second.address.empty(); };
  const bool has_addresses = !std::ranges::all_of(config.nodes, lacks_address);
  if (has_addresses) SHOAL_TRY(choose_further_ports(runtime, config));
  if (port.value_or(0) != 0 || (!port && !has_addresses)) assign_ports(config, port.value_or(port_default));
  auto free = check_ports(runtime, config);
  if (!free && (port ? *port != 0 : has_addresses)) {
    return make_error(free.error().code, "{}\nFree it, or add --port 0 to pick others.",
                      free.error().message);
  }
  // Below the range that outgoing connections draw from, so that a node that restarts finds its port still
  // free.
  for (int attempt = 0; !free && attempt < 100; ++attempt) {
    assign_ports(config, 10'000 + runtime.random() % 20'000);
    free = check_ports(runtime, config);
  }
  return free;
}

/// Gives each node that is not running the two other gateways. A port that is taken gives way to another.
Result<> choose_gateway_ports(Runtime& runtime, ClusterConfig& config) {
  std::set<std::string> given;
  for (const auto& [id, member] : config.nodes) given.insert({member.address, member.redis, member.http});
  const auto choose = [&](std::string& chosen, const Address& own, std::uint32_t offset) -> Result<> {
    if (const auto had = Address::parse(chosen); had && runtime.loop().listen(*had)) return {};
    for (std::uint32_t attempt = 0, port = own.port + offset; attempt < 100; ++attempt) {
      const Address address{own.host, static_cast<std::uint16_t>(port)};
      chosen = address.text();
      if (port == address.port && given.insert(chosen).second && runtime.loop().listen(address)) return {};
      port = 10'000 + runtime.random() % 22'000;
    }
    return make_error(ErrorCode::failed, "no port is free on {}", own.host);
  };
  for (auto& [id, member] : config.nodes) {
    if (Host::find_process(config.node_folder(id))) continue;
    SHOAL_LET(own, Address::parse(member.address));
    SHOAL_TRY(choose(member.redis, own, redis_port_offset));
    SHOAL_TRY(choose(member.http, own, http_port_offset));
  }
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
        "the cluster has {} partitions, and that is fixed when it is created.\nLeave --partitions out, or "
        "name another --dir.",
        config.partitions);
  }
  if (wanted < had)
    return invalid(
        "the cluster has {} nodes.\nLeave --nodes out. `shoal cluster remove-node ID` makes it smaller.",
        had);
  if (request.port.value_or(0) + wanted > 65'536)
    return invalid("--port leaves no room for {} nodes", wanted);
  std::vector<NodeId> added;
  for (NodeId id = wanted > had ? next_node_id(config) : 0; config.nodes.size() < wanted; ++id) {
    config.nodes[id].zone = request.standby_zone.value_or("");
    added.push_back(id);
  }
  SHOAL_TRY(config.ring().check());
  return added;
}

Result<File> await_gate_without_host(const ClusterFolder& folder) {
  for (const Time limit = from_now(host_wait);; std::this_thread::sleep_for(20ms)) {
    SHOAL_LET(gate, folder.lock_gate());
    if (!folder.find_host()) return std::move(gate);
    show_progress("Waiting", 0, 0, "for a command that is running this folder");
    if (from_now({}) > limit) {
      return make_error(ErrorCode::busy,
                        "a command or an application is running {}.\nTry again when it has ended.",
                        folder.path());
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

/// Once each process has its folder's lock, a second `cluster start` will not start it again.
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
                       const std::map<NodeId, NodeProcess>& started) {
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
    show_progress("Refilling", 0, 0, count_of(lacking, "shard") + " to go");
    if (from_now({}) < settle_limit) continue;
    tell(lacking > 0 ? "the nodes serve, and are still fetching their shares"
                     : "the nodes serve, but not all can vote: their logs say why");
    return {};
  }
}

}  // namespace

std::map<NodeId, Answer<wire::Describe>> describe_nodes(Runtime& runtime, const ClusterConfig& config) {
  const NodeSettings settings = config.settings(config.nodes.begin()->first);
  return ask_nodes(runtime, settings.cluster_id(), settings.addresses, Message<wire::Describe>(), 1s);
}

NodeId next_node_id(const ClusterConfig& config) {
  std::set<NodeId> used;
  for (const auto& [id, member] : config.nodes) used.insert(id);
  if (const CatalogPointer catalog = ClusterFolder::peek_catalog(config)) {
    used.insert(catalog->removed.begin(), catalog->removed.end());
    used.insert(catalog->ring.nodes.rbegin()->first);
  }
  return used.empty() ? 0 : *used.rbegin() + 1;
}

Result<std::vector<NodeId>> start_local_cluster(const std::shared_ptr<Runtime>& runtime,
                                                const ClusterFolder& folder, const StartRequest& request) {
  // Tried before the gate creates the folder, so that bad usage leaves nothing behind.
  if (ClusterConfig blank; !folder.exists()) SHOAL_TRY(shape_cluster(blank, request));
  SHOAL_LET(gate, await_gate_without_host(folder));
  SHOAL_LET(config, folder.read_config(*runtime));
  SHOAL_TRY(ClusterFolder::forget_removed(config));
  const ClusterConfig before = config;
  const bool is_running = ClusterFolder::is_running(config);
  SHOAL_LET(added, shape_cluster(config, request));
  if (!is_running) {
    SHOAL_TRY(choose_ports(*runtime, config, request.port));
  } else if (request.port.value_or(0) != 0 &&
             !config.nodes.begin()->second.address.ends_with(fmt::format(":{}", *request.port))) {
    return invalid("the cluster is running on other ports.\nTo move it, run `shoal cluster stop` first.");
  }
  SHOAL_TRY(choose_further_ports(*runtime, config));
  SHOAL_TRY(choose_gateway_ports(*runtime, config));
  if (request.tls && config.tls.empty()) {
    if (is_running) return invalid("the cluster is running without TLS.\nRun `shoal cluster stop` first.");
    config.tls = "tls";
  }
  if (!config.tls.empty()) SHOAL_TRY(create_certificates(config, false));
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
    SHOAL_LET(process, NodeProcess::spawn(folder, id, request.standby_zone.has_value()));
    started.emplace(id, process);
  }
  // Nodes that were already up go on serving other commands, which need the gate, while these start and
  // refill.
  if (is_running) release_once_locked(std::move(gate), config, started);
  auto serving = await_service(*runtime, config, started);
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

Result<std::size_t> stop_local_cluster(Runtime& runtime, const ClusterFolder& folder) {
  if (!folder.exists()) return 0;
  SHOAL_LET(gate, folder.lock_gate());
  (void)gate;
  // A host is somebody's command or application, and not a cluster that was started.
  if (folder.find_host()) return 0;
  SHOAL_LET(config, folder.read_config(runtime));
  std::set<int> pids;
  for (const auto& [id, reply] : describe_nodes(runtime, config)) {
    // A frozen node does not answer, and one whose folder was deleted has no lock file.
    const auto locker = Host::find_process(config.node_folder(id));
    const bool answers_for_folder = reply && as_view((*reply)->getFolder()) == config.node_folder(id);
    const int pid = locker.value_or(answers_for_folder ? static_cast<int>((*reply)->getPid()) : 0);
    if (pid > 1) pids.insert(pid);
  }
  SHOAL_TRY(stop_processes(pids));
  return pids.size();
}

}  // namespace shoal
