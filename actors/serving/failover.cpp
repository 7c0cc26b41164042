#include "actors/serving/failover.hpp"

#include <algorithm>
#include <array>

#include "storage/base/errors.hpp"
#include "storage/base/text.hpp"

namespace shoal {

Result<Failover::Choice> Failover::choose(std::uint32_t partition,
                                          const std::function<Preference(NodeId)>& prefer) {
  std::optional<NodeId> best;
  std::array<std::uint64_t, 6> best_cost{};
  std::size_t candidates = 0;
  for (const NodeId node : placement_[partition]) {
    if (failure(node, partition) != nullptr) continue;
    ++candidates;
    const std::uint32_t rank = view_.rank(node);
    const Preference preference = prefer ? prefer(node) : Preference();
    const std::array<std::uint64_t, 6> cost{std::max(rank, 1U),
                                            preference.queue_length,
                                            preference.sample_rate,
                                            rank,
                                            std::ranges::count(in_use_, node) > 0 ? 0U : 1U,
                                            preference.tie_break};
    if (!best || cost < best_cost) {
      best = node;
      best_cost = cost;
    }
  }
  if (!best) return choose_former_replica(partition);
  if (std::ranges::count(in_use_, *best) == 0) in_use_.push_back(*best);
  return Choice{*best, candidates == 1};
}

Result<Failover::Choice> Failover::choose_former_replica(std::uint32_t partition) {
  const bool is_moving = std::ranges::any_of(placement_[partition], [&](NodeId node) {
    const auto found = failed_partitions_.find({node, partition});
    return found != failed_partitions_.end() && found->second.code == ErrorCode::unavailable;
  });
  for (const auto& [node, zone] : view_.catalog()->ring.nodes) {
    if (is_moving && failure(node, partition) == nullptr) return Choice{node, false};
  }
  return exhausted(partition);
}

Time Failover::attempt_deadline(bool is_last, Time now, Time deadline) const {
  return is_last ? deadline : std::min(deadline, now + patience_);
}

void Failover::next_round() {
  in_use_.clear();
  patience_ = std::min<Duration>(patience_ * 2, 1min);
}

Result<> Failover::node_failed(NodeId node, const Error& error) {
  if (error.code == ErrorCode::too_large || error.code == ErrorCode::invalid) return error;
  if (error.code != ErrorCode::busy && error.code != ErrorCode::stale) view_.doubt(node);
  if (error.code == ErrorCode::stale) return error;
  failed_nodes_.emplace(node, error);
  return {};
}

void Failover::partition_failed(NodeId node, std::uint32_t partition, Error error) {
  failed_partitions_.emplace(std::pair(node, partition), std::move(error));
}

const Error* Failover::failure(NodeId node, std::uint32_t partition) const {
  if (const auto found = failed_nodes_.find(node); found != failed_nodes_.end()) return &found->second;
  const auto found = failed_partitions_.find({node, partition});
  return found == failed_partitions_.end() ? nullptr : &found->second;
}

Error Failover::exhausted(std::uint32_t partition) const {
  std::vector<std::string> reasons;
  std::set<ErrorCode> codes;
  for (const NodeId node : placement_[partition]) {
    const Error& error = *failure(node, partition);
    reasons.push_back(fmt::format("node {}: {}", node, error.message));
    codes.insert(error.code);
  }
  const ErrorCode code = codes.size() == 1 ? *codes.begin() : ErrorCode::unavailable;
  return make_error(
      code, "no replica of partition {} can answer ({}).\n{}", partition, join(reasons, "; "),
      code == ErrorCode::damaged
          ? "Push the data again, or roll back."
          : "`shoal cluster status` shows the nodes. If the files are lost, push again or roll back.");
}

}  // namespace shoal
