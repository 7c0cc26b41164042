#include <shoal/connection.hpp>

#include <algorithm>
#include <random>

#include <shoal/errors.hpp>
#include "runtime/client/client_runtime.hpp"
#include "runtime/client/scratch_folder.hpp"
#include "runtime/client/session.hpp"
#include "runtime/node/folder_access.hpp"
#include "runtime/node/folder_visit.hpp"

namespace shoal {
namespace {

/// For one piece of work.
constexpr int takeovers_max = 3;

Result<> check_has_zone(Session& session, const std::string& zone) {
  SHOAL_LET(state, session.describe(0));
  if (std::ranges::any_of(state.catalog->ring.nodes, [&](const auto& node) { return node.second == zone; }))
    return {};
  return invalid("no node is in the zone {}.\n`ShowCluster` lists the zones.", quote(zone))
      .with_reason("unknown_zone");
}

}  // namespace

struct ClusterConnection::State {
  Result<> open_session();
  Result<> enter_folder();

  ClientOptions options;
  std::vector<std::string> addresses;
  std::optional<ClusterFolder> folder;
  IfMissing if_missing = IfMissing::refuse;
  /// Set at the first use.
  std::optional<bool> was_missing;

  // Each needs those above it.
  std::shared_ptr<Runtime> runtime;
  /// Stands in for a folder that has no cluster.
  std::unique_ptr<ScratchFolder> stand_in;
  std::unique_ptr<FolderVisit> visit;
  std::shared_ptr<Session> session;
};

Result<> ClusterConnection::State::enter_folder() {
  const bool is_missing = !folder->exists();
  was_missing = was_missing.value_or(is_missing);
  if (is_missing) {
    // It may be a file, or have lost its configuration.
    SHOAL_TRY(folder->read_config(*runtime));
    switch (if_missing) {
      case IfMissing::refuse:
        return no_cluster_in(*folder);
      case IfMissing::create:
        break;
      case IfMissing::use_empty: {
        SHOAL_LET(scratch, ScratchFolder::create(""));
        stand_in = std::move(scratch);
        break;
      }
    }
  }
  SHOAL_LET(begun, FolderVisit::begin(stand_in ? ClusterFolder(stand_in->path()) : *folder, runtime));
  visit = std::move(begun);
  addresses = visit->addresses();
  return {};
}

Result<> ClusterConnection::State::open_session() {
  if (!runtime) {
    SHOAL_LET(made, folder ? runtime_for(*folder, options) : make_client_runtime(options));
    runtime = made;
  }
  if (folder && !visit) SHOAL_TRY(enter_folder());
  const auto opened = Session::open(runtime, {addresses, options.zone}, options.timeout, options.resolver);
  if (!opened) {
    const bool is_hosts_fault = visit && visit->is_guest() && is_transient(opened.error());
    return is_hosts_fault ? visit->blame_host(opened.error()) : opened.error();
  }
  if (!options.zone.empty() && !stand_in) SHOAL_TRY(check_has_zone(**opened, options.zone));
  session = *opened;
  return {};
}

ClusterConnection::ClusterConnection(const ClientOptions& options) : state_(std::make_unique<State>()) {
  state_->options = options;
}

ClusterConnection::ClusterConnection(ClusterConnection&&) noexcept = default;
ClusterConnection& ClusterConnection::operator=(ClusterConnection&&) noexcept = default;
ClusterConnection::~ClusterConnection() = default;

ClusterConnection ClusterConnection::to_folder(const std::string& folder, const ClientOptions& options,
                                               IfMissing if_missing) {
  ClusterConnection connection(options);
  connection.state_->folder.emplace(folder);
  connection.state_->if_missing = if_missing;
  return connection;
}

ClusterConnection ClusterConnection::to_addresses(std::vector<std::string> addresses,
                                                  const ClientOptions& options) {
  ClusterConnection connection(options);
  connection.state_->addresses = std::move(addresses);
  return connection;
}

void ClusterConnection::set_if_missing(IfMissing if_missing) {
  // A change must never go to the cluster that stands in.
  if (state_->stand_in && if_missing != IfMissing::use_empty) close();
  state_->if_missing = if_missing;
}

const ClientOptions& ClusterConnection::options() const {
  return state_->options;
}

std::string ClusterConnection::folder_path() const {
  return state_->folder ? state_->folder->path() : "";
}

bool ClusterConnection::is_new_folder() const {
  return state_->folder && state_->was_missing.value_or(!state_->folder->exists());
}

bool ClusterConnection::is_hosting() const {
  return state_->visit && state_->visit->is_host();
}

std::uint64_t ClusterConnection::random_id() {
  std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>(1)(source);
}

void ClusterConnection::close() {
  state_->session = nullptr;
  state_->visit = nullptr;
  state_->stand_in = nullptr;
  state_->runtime = nullptr;
}

Result<Client> ClusterConnection::connect() {
  if (!state_->session) SHOAL_TRY(state_->open_session());
  return Session::as_client(state_->session);
}

bool ClusterConnection::prepare_to_retry(const Error& error, int tries) {
  State& state = *state_;
  if (!state.visit || !is_transient(error) || tries > takeovers_max) return false;
  // Nodes that were started as processes are not taken over in mid-work: they may be restarting.
  if (state.session && !state.visit->is_guest()) return false;
  if (!state.visit->is_abandoned()) return false;
  state.session = nullptr;
  state.visit = nullptr;
  return true;
}

Error ClusterConnection::after_try_in_doubt(const Error& error) {
  if (is_verdict(error) || error.outcome != Error::Outcome::not_applied) return error;
  return error.with_outcome(Error::Outcome::unknown);
}

}  // namespace shoal
