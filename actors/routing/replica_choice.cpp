#include "actors/routing/replica_choice.hpp"

#include <algorithm>
#include <array>

#include <shoal/errors.hpp>
#include "actors/kit/refusal.hpp"
#include "storage/base/text.hpp"
#include "storage/hedging/hedger.hpp"

namespace shoal {
namespace {

/// A replica that lags has a short queue only because it is passed over. It is still used in a burst.
constexpr std::uint64_t lag_as_queued = 8;

}  // namespace

Promptness Promptness::of(ClusterView& view, std::uint64_t store, NodeId node, Time now) {
  const StoreHedger* hedger = view.hedger().find_store(store);
  return {view.hedger().watch(node).is_suspect(), hedger != nullptr && hedger->lags(node, now)};
}

ReplicaChoice::Standing& ReplicaChoice::standing(NodeId node) {
  const auto found = std::ranges::find(standings_, node, &Standing::node);
  if (found != standings_.end()) return *found;
  standings_.reserve(placement_.front().size());
  return standings_.emplace_back(
      Standing{node, view_.rank(node), Promptness::of(view_, store_, node, actor_.now())});
}

std::optional<NodeId> ReplicaChoice::choose(std::uint32_t partition, const std::vector<NodeId>& asked,
                                            const std::function<Preference(NodeId)>& prefer) {
  std::optional<NodeId> best;
  std::array<std::uint64_t, 8> best_cost{};
  for (const NodeId node : placement_[partition]) {
    if (failure(node, partition) != nullptr || std::ranges::count(asked, node) > 0) continue;
    const Standing& seen = standing(node);
    const Preference preference = prefer(node);
    const std::uint64_t queue_length = preference.queue_length + (seen.promptness.lags ? lag_as_queued : 0);
    const std::array<std::uint64_t, 8> cost{std::max(seen.rank, 1U),
                                            seen.promptness.is_suspect ? 1U : 0U,
                                            queue_length,
                                            seen.promptness.lags ? 1U : 0U,
                                            preference.sample_rate,
                                            seen.rank,
                                            seen.is_in_use ? 0U : 1U,
                                            preference.tie_break};
    if (!best || cost < best_cost) {
      best = node;
      best_cost = cost;
    }
  }
  if (best) standing(*best).is_in_use = true;
  return best;
}

std::optional<NodeId> ReplicaChoice::choose_former_replica(std::uint32_t partition,
                                                           const std::vector<NodeId>& asked) {
  const bool is_moving = std::ranges::any_of(placement_[partition], [&](NodeId node) {
    const auto found = failed_partitions_.find({node, partition});
    return found != failed_partitions_.end() && found->second.code == ErrorCode::unavailable;
  });
  const auto is_away = [&](NodeId node) {
    return view_.is_in_doubt(node) || std::ranges::count(asked, node) > 0;
  };
  if (!is_moving && !(is_read_only_ && std::ranges::any_of(placement_[partition], is_away)))
    return std::nullopt;
  for (const auto& [node, zone] : view_.catalog()->ring.nodes) {
    if (failure(node, partition) == nullptr && std::ranges::count(asked, node) == 0) return node;
  }
  return std::nullopt;
}

Result<> ReplicaChoice::node_failed(NodeId node, const Error& error) {
  if (error.code == ErrorCode::too_large || error.code == ErrorCode::invalid || is_refusal(error))
    return error;
  if (error.code != ErrorCode::busy && error.code != ErrorCode::stale) view_.doubt(node);
  if (error.code == ErrorCode::stale) return error;
  failed_nodes_.emplace(node, error);
  return {};
}

void ReplicaChoice::partition_failed(NodeId node, std::uint32_t partition, Error error) {
  failed_partitions_.emplace(std::pair(node, partition), std::move(error));
}

const Error* ReplicaChoice::failure(NodeId node, std::uint32_t partition) const {
  if (const auto found = failed_nodes_.find(node); found != failed_nodes_.end()) return &found->second;
  const auto found = failed_partitions_.find({node, partition});
  return found == failed_partitions_.end() ? nullptr : &found->second;
}

Error ReplicaChoice::exhausted(std::uint32_t partition) const {
  std::vector<std::string> reasons;
  std::set<ErrorCode> codes;
  for (const NodeId node : placement_[partition]) {
    const Error& error = *failure(node, partition);
    // Every replica reads the same object, and its own message has the remedy.
    if (error.reason == "history_damaged") return error;
    reasons.push_back(fmt::format("node {}: {}", node, error.message));
    codes.insert(error.code);
  }
  const ErrorCode code = codes.size() == 1 ? *codes.begin() : ErrorCode::unavailable;
  return make_error(
      code, "no replica of partition {} can answer ({}).\n{}", partition, join(reasons, "; "),
      code == ErrorCode::damaged
          ? "`VerifyCluster` heals what it can, and says what is lost. Or push again, or roll back."
          : "`ShowCluster` shows the nodes. If the files are lost, push again or roll back.");
}

}  // namespace shoal
