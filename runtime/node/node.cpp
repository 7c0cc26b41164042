#include <shoal/node.hpp>

#include <shoal/errors.hpp>
#include "runtime/client/session.hpp"
#include "runtime/node/cluster_folder.hpp"
#include "runtime/node/joining.hpp"

namespace shoal {
namespace {

LogLine log_for(const NodeOptions& options) {
  return [log = options.log](Severity /*severity*/, const std::string& line) {
    if (log) log(line);
  };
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
    return make_error(ErrorCode::busy,
                      "another process is running {}.\nStop it, or reach it with Client::connect.",
                      cluster.path());
  }
  SHOAL_LET(hosting, cluster.host(runtime, config, log_for(options),
                                  std::make_shared<const Extensions>(options.extensions)));
  auto state = std::make_unique<State>();
  state->host = std::move(hosting.host);
  state->folder = cluster;
  state->host_lock = std::move(hosting.lock);
  return Node(std::move(state));
}

Result<Node> Node::start(const std::string& config_file, const NodeOptions& options) {
  SHOAL_LET(config, ClusterConfig::read(config_file));
  SHOAL_LET(settings, config.settings_to_serve(std::nullopt));
  settings.log = log_for(options);
  settings.extensions = std::make_shared<const Extensions>(options.extensions);
  const auto runtime = std::make_shared<Runtime>(options.system);
  SHOAL_TRY(take_identity_of(*runtime, settings));
  SHOAL_TRY(check_id_is_free(*runtime, settings));
  SHOAL_LET(host, Host::start(runtime, {settings}));
  auto state = std::make_unique<State>();
  state->host = std::move(host);
  return Node(std::move(state));
}

Result<Client> Node::client(const ClientOptions& options) const {
  SHOAL_LET(session, Session::open(state_->host->runtime(), {state_->host->addresses(), options.zone},
                                   options.timeout, options.resolver));
  return Session::as_client(session);
}

std::string Node::address() const {
  return state_->host->addresses().front();
}

}  // namespace shoal
