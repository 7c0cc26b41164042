#include "apps/shoal/target.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "runtime/process/ask_nodes.hpp"
#include "runtime/security/certificates.hpp"
#include "storage/base/priority.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

std::string from_environment(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

/// Lets the other commands of a pipeline, and a shell that collects this one's output, go on.
void release_standard_streams() {
  const int null = open("/dev/null", O_RDWR | O_CLOEXEC);
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(null, stream);
}

}  // namespace

Result<Target> Target::choose(const Arguments& arguments) {
  const bool by_flag = arguments.has("dir") || arguments.has("connect");
  const std::string dir = by_flag ? arguments.text("dir") : from_environment("SHOAL_DIR");
  const std::string addresses = by_flag ? arguments.text("connect") : from_environment("SHOAL_CONNECT");
  if (!dir.empty() && !addresses.empty()) {
    return invalid("{} name two clusters. Give only one.",
                   by_flag ? "--dir and --connect" : "SHOAL_DIR and SHOAL_CONNECT");
  }
  Target target;
  target.bootstrap_.zone = arguments.text("zone");
  if (addresses.empty()) {
    target.folder_.emplace(dir.empty() ? "shoal-data" : dir);
  } else {
    target.bootstrap_.addresses = split(addresses, ',');
  }
  if (arguments.has("timeout")) {
    const auto timeout = parse_time(arguments.text("timeout"));
    if (!timeout) return timeout.error().at("--timeout");
    target.timeout_ = *timeout;
  }
  SHOAL_TRY(target.choose_identity(arguments));
  return target;
}

Result<> Target::choose_identity(const Arguments& arguments) {
  std::string token = from_environment("SHOAL_TOKEN");
  if (arguments.has("token-file")) {
    const auto text = read_file(arguments.text("token-file"), 4096);
    if (!text) return invalid("--token-file: {}", text.error().message);
    token = text->substr(0, text->find_last_not_of(" \t\r\n") + 1);
  }
  std::string certificate = arguments.text("certificate");
  std::string ca = arguments.has("ca") ? arguments.text("ca") : folder_ ? "" : from_environment("SHOAL_CA");
  if (ca.empty() && !certificate.empty())
    ca = CertificateFolder(parent_path(absolute_path(certificate))).ca_file();
  // Whoever can read a folder's keys is its admin.
  const auto config =
      folder_ && ca.empty() && folder_->exists() ? ClusterConfig::read(folder_->config_path()) : Error();
  if (config && !config->tls.empty()) {
    const CertificateFolder own(config->tls_folder());
    if (path_exists(own.ca_file())) ca = own.ca_file();
    for (const auto& [id, member] : config->nodes) {
      if (token.empty() && path_exists(own.node_file(id))) certificate = own.node_file(id);
    }
  }
  if (!certificate.empty()) token.clear();
  SHOAL_LET(identity, load_identity(ca, certificate, token));
  identity_ = identity;
  return {};
}

const std::shared_ptr<Runtime>& Target::runtime() {
  if (runtime_) return runtime_;
  runtime_ = std::make_shared<Runtime>();
  runtime_->set_identity(identity_);
  return runtime_;
}

Result<ClusterConfig> Target::read_new_folder() {
  if (path_exists(folder_->path()) && !is_folder(folder_->path()))
    return invalid("{} is not a folder. --dir names a cluster's folder.", folder_->path());
  return folder_->read_config(*runtime());
}

Result<ClusterState> Target::describe() {
  if (!folder_ || folder_->exists()) return run([](Session& session) { return session.describe(); });
  SHOAL_LET(config, read_new_folder());
  config.nodes[0] = {};
  return ClusterState{std::make_shared<const Catalog>(Catalog{.ring = config.ring()})};
}

void Target::spare_serving_nodes(const ClusterState& state) {
  if (is_hosting()) return;
  std::map<NodeId, std::string> near = state.addresses;
  std::erase_if(near, [](const auto& node) {
    const auto address = Address::parse(node.second);
    return !address || !address->is_loopback();
  });
  if (near.empty()) return;
  const auto answers = ask_nodes(*runtime(), state.cluster, near, Message<wire::ShowReads>(), 100ms);
  for (const auto& [node, answer] : answers) {
    if (answer && (*answer)->getServed().getReservesCore()) reserve_core(never);
  }
}

Result<> Target::expect_store(const std::string& store) {
  if (!folder_ || folder_->exists()) return {};
  SHOAL_TRY(read_new_folder());
  return make_error(ErrorCode::unknown_store,
                    "there is no store {}, and no cluster in {}.\n`shoal push` or `shoal store create` makes "
                    "both; --dir or "
                    "--connect names another cluster.",
                    quote(store), folder_->path());
}

Result<> Target::expect_cluster() const {
  if (!folder_ || folder_->exists()) return {};
  return invalid("there is no cluster in {}.\n--dir or --connect names another.", folder_->path());
}

Result<std::uint64_t> Target::change(const std::string& store,
                                     const std::function<void(wire::Change::Builder)>& fill) {
  SHOAL_TRY(expect_store(store));
  const std::uint64_t id = runtime()->random();
  return run([&](Session& session) { return session.change(store, fill, id); });
}

Result<> Target::connect() {
  if (session_) return {};
  if (folder_ && !hosting_) {
    SHOAL_LET(addresses, enter_folder());
    bootstrap_.addresses = addresses;
  }
  const auto opened = Session::open(runtime(), bootstrap_, timeout_);
  if (!opened && guest_lock_ && is_transient(opened.error())) {
    SHOAL_LET(config, folder_->read_config(*runtime()));
    return make_error(
        opened.error().code,
        "process {} runs the nodes of {}, and does not answer.\nIf it is suspended, resume it or end it.",
        Host::find_process(config.node_folder(config.nodes.begin()->first)).value_or(0), folder_->path());
  }
  SHOAL_LET(session, opened);
  if (!bootstrap_.zone.empty()) {
    SHOAL_LET(state, session->describe(0));
    const auto& nodes = state.catalog->ring.nodes;
    if (std::none_of(nodes.begin(), nodes.end(),
                     [&](const auto& node) { return node.second == bootstrap_.zone; })) {
      return invalid("no node is in the zone {}.\n`shoal cluster status` lists the zones.",
                     quote(bootstrap_.zone));
    }
  }
  session_ = session;
  return {};
}

Result<std::vector<std::string>> Target::enter_folder() {
  // Taken before looking for a host, so that one that is found cannot stop.
  SHOAL_LET(guests, folder_->lock_guests(File::Lock::shared));
  SHOAL_LET(gate, folder_->lock_gate());
  (void)gate;
  if (auto addresses = folder_->find_host()) {
    guest_lock_ = std::move(guests);
    return *std::move(addresses);
  }
  SHOAL_LET(config, folder_->read_config(*runtime()));
  if (ClusterFolder::is_running(config)) {
    std::vector<std::string> addresses;
    addresses.reserve(config.nodes.size());
    for (const auto& [id, member] : config.nodes) {
      if (!member.address.empty()) addresses.push_back(member.address);
    }
    if (!addresses.empty()) return addresses;
  }
  SHOAL_LET(hosting, folder_->host(runtime(), config, [](Severity, const std::string&) {}));
  hosting_ = std::move(hosting);
  return hosting_->host->addresses();
}

bool Target::should_retry(const Error& error) {
  if (!folder_ || hosting_ || !is_transient(error) || retries_left_-- == 0) return false;
  // Nodes that were started as processes are not taken over in mid-command: they may be restarting.
  if (session_ && !guest_lock_) return false;
  // A dying process closes its sockets a moment before it lets go of its locks.
  std::this_thread::sleep_for(50ms);
  const auto gate = folder_->lock_gate();
  const auto config = folder_->read_config(*runtime());
  if (guest_lock_ ? folder_->find_host() == bootstrap_.addresses
                  : !config || ClusterFolder::is_running(*config))
    return false;
  session_ = nullptr;
  guest_lock_.reset();
  return true;
}

void Target::finish() {
  session_ = nullptr;
  if (!hosting_) return;
  release_standard_streams();
  const auto no_guests = folder_->exists() ? folder_->lock_guests(File::Lock::exclusive) : Error{};
  const auto gate = folder_->exists() ? folder_->lock_gate() : Error{};
  hosting_.reset();
}

}  // namespace shoal
