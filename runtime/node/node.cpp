#include <shoal/node.hpp>

#include <sys/resource.h>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/rebalance_rules.hpp"
#include "runtime/client/session.hpp"
#include "runtime/node/cluster_folder.hpp"
#include "runtime/node/joining.hpp"
#include "runtime/process/allocator.hpp"
#include "runtime/process/stop_signals.hpp"

namespace shoal {
namespace {

/// Less than stop_nodes() waits before it kills a node.
constexpr std::chrono::seconds stop_patience = 12s;

Result<NodeSettings> read_node_settings(const std::string& config_file, const NodeOptions& options) {
  SHOAL_LET(config, ClusterConfig::read(config_file));
  SHOAL_LET(settings, config.settings_to_serve(options.id));
  apply_options(settings, options);
  settings.standby = options.standby;
  if (config.search_memory > settings.search_memory_bytes) {
    settings.log(Severity::warning,
                 fmt::format("search_memory is held to {}, its share of the node's memory: raise \"memory\"",
                             format_size(settings.search_memory_bytes)));
  }
  return settings;
}

Result<std::unique_ptr<Host>> start_one_node(NodeSettings settings, const NodeOptions& options) {
  const auto runtime = std::make_shared<Runtime>(options.system);
  SHOAL_TRY(take_identity_of(*runtime, settings));
  if (!options.join.empty()) SHOAL_TRY(prepare_to_join(*runtime, options.join, settings));
  SHOAL_TRY(check_id_is_free(*runtime, settings));
  return Host::start(runtime, {std::move(settings)});
}

/// Each client is a descriptor, and the usual soft limit is 1,024.
void allow_many_files() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace

struct Node::State {
  // NOLINTNEXTLINE(bugprone-exception-escape): only a lack of memory can throw here.
  ~State() {
    // With the gate held, no command finds the folder half stopped.
    const auto gate = folder && folder->exists() ? folder->lock_gate() : Error{};
    host = nullptr;
    host_lock.reset();
  }

  std::unique_ptr<Host> host;
  std::optional<ClusterFolder> folder;
  std::optional<File> host_lock;
};

Node::Node(std::unique_ptr<State> state) : state_(std::move(state)) {}
Node::Node(Node&&) noexcept = default;
Node& Node::operator=(Node&&) noexcept = default;
Node::~Node() = default;

Result<Node> Node::open(const std::string& folder, const NodeOptions& options) {
  const ClusterFolder cluster(folder);
  const auto runtime = std::make_shared<Runtime>(options.system);
  SHOAL_LET(gate, cluster.lock_gate());
  (void)gate;
  SHOAL_LET(config, cluster.read_config(*runtime));
  if (ClusterFolder::is_running(config)) {
    return make_error(
               ErrorCode::busy,
               "another process is running {}.\nStop it, or reach it with ClusterConnection::to_folder.",
               cluster.path())
        .with_reason("folder_in_use");
  }
  SHOAL_LET(hosting, cluster.host(runtime, config, options));
  auto state = std::make_unique<State>();
  state->host = std::move(hosting.host);
  state->folder = cluster;
  state->host_lock = std::move(hosting.lock);
  return Node(std::move(state));
}

Result<Node> Node::start(const std::string& config_file, const NodeOptions& options) {
  SHOAL_LET(settings, read_node_settings(config_file, options));
  SHOAL_LET(host, start_one_node(std::move(settings), options));
  auto state = std::make_unique<State>();
  state->host = std::move(host);
  return Node(std::move(state));
}

Result<> Node::run(const std::string& config_file, const NodeOptions& options,
                   const std::function<void()>& give_up) {
  SHOAL_LET(settings, read_node_settings(config_file, options));
  allow_many_files();
  fit_allocator_to(settings.memory_bytes);
  const StopSignals stop_signals(
      stop_patience, give_up ? give_up : [] { std::_Exit(EXIT_FAILURE); });
  SHOAL_LET(host, start_one_node(settings, options));
  settings.log(Severity::info, fmt::format("listening on {}, with its data in {}", host->addresses().front(),
                                           settings.folder));
  while (!stop_signals.wait_for(1s)) {
    trim_allocator_to(settings.memory_bytes);
    if (host->has_removed_node()) return was_removed(settings.id);
    if (!host->has_lost_folder()) continue;
    return make_error(ErrorCode::failed,
                      "{} has been deleted.\nStart the node again, and it refills from its peers.",
                      settings.folder)
        .with_reason("folder_deleted");
  }
  settings.log(Severity::info, "stopping");
  host = nullptr;
  settings.log(Severity::info, "stopped");
  return {};
}

Result<Client> Node::client(const ClientOptions& options) const {
  SHOAL_LET(session, Session::open(state_->host->runtime(), {state_->host->addresses(), options.zone},
                                   options.timeout, options.resolver, state_->host->local_reads()));
  return Session::as_client(session);
}

std::string Node::address() const {
  return state_->host->addresses().front();
}

}  // namespace shoal
