#include "runtime/service/rebalance_follower.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include <thread>

#include "actors/catalog/rebalance_progress.hpp"
#include "actors/kit/lists.hpp"
#include "actors/routing/failover.hpp"
#include "runtime/process/runtime.hpp"

namespace shoal {
namespace {

constexpr Duration rebalance_show_timeout = 3s;
constexpr Duration rebalance_plan_timeout = 30s;
constexpr Duration rebalance_look_interval = 250ms;
constexpr Duration rebalance_poll_interval = 25ms;
/// Longer than a coordinator takes to roll a batch back, and a service manager to restart a node.
constexpr Duration rebalance_held_up_max = 1min;

template <class T>
Answer<T> ask_rebalancers(Runtime& runtime, const ClusterState& state, NodeId first,
                          const Message<T>& request, Duration timeout) {
  std::vector<NodeId> nodes;
  nodes.reserve(state.addresses.size());
  for (const auto& [node, address] : state.addresses) nodes.push_back(node);
  std::ranges::stable_partition(nodes, [&](NodeId node) { return node == first; });
  Failover failover;
  return fail_over(failover, nodes, [&](NodeId node) {
    const Time deadline = from_now(timeout);
    const auto mailbox = runtime.connect(state.addresses.at(node), {state.cluster, node});
    return send_request(*mailbox, request, deadline).take(deadline);
  });
}

}  // namespace

Answer<wire::ShowRebalance> show_rebalance(Runtime& runtime, const ClusterState& state, NodeId first) {
  return ask_rebalancers(runtime, state, first, Message<wire::ShowRebalance>(), rebalance_show_timeout);
}

Answer<wire::PlanRebalance> plan_rebalance(Runtime& runtime, const ClusterState& state,
                                           wire::Reshape::Reader terms) {
  const auto request = Message<wire::PlanRebalance>::build([&](auto out) { out.setReshape(terms); });
  // A frozen node would hold a plan up for long, so one that has just answered is asked.
  SHOAL_LET(shown, show_rebalance(runtime, state, state.catalog->voters.front()));
  return ask_rebalancers(runtime, state, shown->getCoordinator(), request, rebalance_plan_timeout);
}

RebalanceFollower::RebalanceFollower(OperationContext& context, ClusterState state)
    : context_(&context),
      state_(std::move(state)),
      first_owners_(state_.catalog->ring.owners),
      coordinator_(state_.catalog->voters.front()) {}

Result<RebalanceFollower> RebalanceFollower::begin(OperationContext& context,
                                                   wire::RebalanceMark::Reader mark) {
  SHOAL_LET(state, context.session().describe());
  RebalanceFollower follower(context, state);
  if (mark.getOwners().size() == 0) {
    (void)follower.look();
    follower.bytes_ = 0;
    return follower;
  }
  if (mark.getOwners().size() != state.catalog->ring.partitions() ||
      mark.getNodes().size() != mark.getFetchedBytes().size() ||
      mark.getNodes().size() > mark.getOwners().size())
    return invalid("the mark is not of this cluster.\nLeave it out, to count from now.");
  follower.first_owners_ = from_list<std::vector<NodeId>>(mark.getOwners());
  for (unsigned index = 0; index < mark.getNodes().size(); ++index)
    follower.fetched_[mark.getNodes()[index]] = mark.getFetchedBytes()[index];
  return follower;
}

Answer<wire::ShowRebalance> RebalanceFollower::look() {
  SHOAL_LET(shown, show_rebalance(context_->session().runtime(), state_, coordinator_));
  coordinator_ = shown->getCoordinator();
  for (const auto node : shown->getFetched()) {
    // A node that restarts counts from 0 again.
    const std::uint64_t before = std::exchange(fetched_[node.getNode()], node.getBytes());
    bytes_ += node.getBytes() - (node.getBytes() < before ? 0 : before);
  }
  return shown;
}

Result<> RebalanceFollower::await_end() {
  const JobObserver& observer = context_->observer();
  Time held_up_since = never;
  std::string told;
  for (Time next_look = from_now(rebalance_look_interval);;
       std::this_thread::sleep_for(rebalance_poll_interval)) {
    if (const auto wanted = context_->check_wanted(); !wanted)
      return wanted.error().with_outcome(Error::Outcome::applied);
    const auto state = context_->session().describe();
    if (state) state_ = *state;
    if (state && !state_.catalog->rebalance) break;
    if (from_now({}) < next_look) continue;
    const auto shown = state ? look() : state.error();
    next_look = from_now(rebalance_look_interval);
    const std::string doing =
        shown ? std::string((*shown)->getDoing()) : "out of sight: " + shown.error().message;
    const bool is_held_up = !shown || (*shown)->getIsHeldUp();
    held_up_since = is_held_up ? std::min(held_up_since, from_now({})) : never;
    if (held_up_since < from_now(-rebalance_held_up_max)) {
      return make_error(ErrorCode::unavailable,
                        "the rebalance is {}.\nIt goes on when it can. `FollowRebalance` follows it, and "
                        "`AbortRebalance` ends it.",
                        doing)
          .with_reason("rebalance_held_up")
          .with_outcome(Error::Outcome::applied);
    }
    const bool is_news =
        held_up_since < from_now(-1s) || (state && state_.catalog->rebalance->paused && !is_held_up);
    if (is_news && std::exchange(told, doing) != doing) observer.on_notice("the rebalance is " + doing);
    if (!state) continue;
    const std::string detail =
        fmt::format("{}, {}", format_size(bytes_), doing.substr(0, doing.find_first_of(".\n")));
    observer.on_progress(
        {"Rebalancing", state_.catalog->rebalance->moved, partitions_in_all(*state_.catalog), detail});
  }
  (void)look();
  return {};
}

Result<> RebalanceFollower::check_finished() const {
  if (!state_.catalog->rebalance_failure) return {};
  return state_.catalog->rebalance_failure->with_reason("rebalance_unfinished")
      .with_outcome(Error::Outcome::applied);
}

void RebalanceFollower::write_mark(wire::RebalanceMark::Builder out) const {
  out.setOwners(as_list(first_owners_));
  auto nodes = out.initNodes(fetched_.size());
  auto bytes = out.initFetchedBytes(fetched_.size());
  unsigned index = 0;
  for (const auto& [node, fetched] : fetched_) {
    nodes.set(index, node);
    bytes.set(index++, fetched);
  }
}

void RebalanceFollower::write_summary(wire::RebalanceSummary::Builder out) const {
  const Ring& ring = state_.catalog->ring;
  auto nodes = out.initNodes(ring.nodes.size());
  unsigned index = 0;
  for (const auto& [id, zone] : ring.nodes) nodes.set(index++, id);
  out.setPartitions(count_differences(first_owners_, ring.owners));
  out.setBytes(bytes_);
  out.setSeconds(static_cast<double>((from_now({}) - began_) / 1ms) / 1000);
}

Result<> await_rebalance(OperationContext& context) {
  SHOAL_LET(follower, RebalanceFollower::begin(context));
  SHOAL_TRY(follower.await_end());
  return follower.check_finished();
}

}  // namespace shoal
