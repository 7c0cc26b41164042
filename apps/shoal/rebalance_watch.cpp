#include "apps/shoal/rebalance_watch.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "apps/shoal/console.hpp"
#include "runtime/node/node_processes.hpp"
#include "runtime/reports/catalog_json.hpp"

namespace shoal {
namespace {

constexpr Duration progress_timeout = 3s;
constexpr Duration show_interval = 250ms;
constexpr Duration poll_interval = 25ms;
/// Longer than a coordinator takes to roll a batch back, and a service manager to restart a node.
constexpr Duration held_up_max = 1min;

}  // namespace

Result<RebalanceWatch> RebalanceWatch::begin(Target& target) {
  SHOAL_LET(state, target.describe());
  RebalanceWatch watch(target, state);
  watch.coordinator_ = state.catalog->voters.front();
  (void)watch.look();
  watch.bytes_ = 0;
  return watch;
}

Result<Message<wire::ShowRebalance::Reply>> RebalanceWatch::look() {
  SHOAL_LET(shown, ask_any_node(*target_->runtime(), state_, coordinator_, Message<wire::ShowRebalance>(),
                                progress_timeout));
  coordinator_ = shown->getCoordinator();
  for (const auto node : shown->getFetched()) {
    // A node that restarts counts from 0 again.
    const std::uint64_t before = std::exchange(fetched_[node.getNode()], node.getBytes());
    bytes_ += node.getBytes() - (node.getBytes() < before ? 0 : before);
  }
  return shown;
}

Result<> RebalanceWatch::await_end() {
  Time held_up_since = never;
  std::string told;
  for (Time next_look = from_now(show_interval);; std::this_thread::sleep_for(poll_interval)) {
    const auto state = target_->describe();
    if (state) state_ = *state;
    if (state && !state_.catalog->rebalance) break;
    if (from_now({}) < next_look) continue;
    const auto shown = state ? look() : state.error();
    next_look = from_now(show_interval);
    const std::string doing =
        shown ? std::string((*shown)->getDoing()) : "out of sight: " + shown.error().message;
    const bool is_held_up = !shown || (*shown)->getIsHeldUp();
    held_up_since = is_held_up ? std::min(held_up_since, from_now({})) : never;
    if (held_up_since < from_now(-held_up_max)) {
      return make_error(ErrorCode::unavailable,
                        "the rebalance is {}.\nIt goes on when it can. `shoal cluster rebalance` follows it, "
                        "and --abort ends it.",
                        doing);
    }
    if ((held_up_since < from_now(-1s) || doing == "paused") && std::exchange(told, doing) != doing)
      tell("the rebalance is " + doing);
    if (state) {
      show_progress("Rebalancing", state_.catalog->rebalance->moved, partitions_in_all(*state_.catalog),
                    fmt::format("{}, {}", format_size(bytes_), doing.substr(0, doing.find_first_of(".\n"))));
    }
  }
  (void)look();
  clear_progress();
  SHOAL_TRY(retire_local_nodes());
  if (state_.catalog->rebalance_failure) return *state_.catalog->rebalance_failure;
  return {};
}

Result<> RebalanceWatch::retire_local_nodes() const {
  if (target_->folder() == nullptr || state_.catalog->removed.empty()) return {};
  SHOAL_LET(gate, target_->folder()->lock_gate());
  (void)gate;
  SHOAL_LET(config, target_->folder()->read_config(*target_->runtime()));
  for (const auto& [id, member] : config.nodes) {
    if (!state_.catalog->removed.contains(id)) continue;
    const std::string folder = config.node_folder(id);
    const int pid = target_->folder()->find_host() ? 0 : Host::find_process(folder).value_or(0);
    if (pid > 1) SHOAL_TRY(stop_processes({pid}));
    if (path_exists(folder))
      tell(fmt::format("node {} has stopped for good, and {} can be deleted", id, folder));
  }
  return ClusterFolder::forget_removed(config);
}

Json::Fields RebalanceWatch::fields() const {
  std::vector<Json> nodes;
  nodes.reserve(state_.catalog->ring.nodes.size());
  for (const auto& [id, zone] : state_.catalog->ring.nodes) nodes.emplace_back(id);
  return {{"nodes", Json::array(nodes)},
          {"partitions", count_differences(first_->ring.owners, state_.catalog->ring.owners)},
          {"bytes", bytes_},
          {"seconds", Json::number(static_cast<double>((from_now({}) - began_) / 1ms) / 1000)}};
}

std::string RebalanceWatch::text() const {
  return fmt::format(
      "{} changed owner, and {} were copied. The cluster has {}.\n",
      count_of(count_differences(first_->ring.owners, state_.catalog->ring.owners), "partition"),
      format_size(bytes_), count_of(state_.catalog->ring.nodes.size(), "node"));
}

std::pair<Json, std::string> describe_rebalance(Runtime& runtime, const ClusterState& state) {
  if (!state.catalog || !state.catalog->rebalance) return {};
  const Catalog& catalog = *state.catalog;
  const auto shown =
      ask_any_node(runtime, state, catalog.voters.front(), Message<wire::ShowRebalance>(), progress_timeout);
  return {Json::object(rebalance_fields(catalog, shown)),
          fmt::format("\nA rebalance has moved {} of {}, and is {}.\n", catalog.rebalance->moved,
                      count_of(partitions_in_all(catalog), "partition"), rebalance_doing(shown))};
}

}  // namespace shoal
