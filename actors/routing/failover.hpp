#pragma once

#include <optional>
#include <set>
#include <type_traits>

#include "actors/routing/cluster_view.hpp"

namespace shoal {

/// One request that is tried at one node after another. It decides when to stop, and remembers whether an
/// attempt may have taken effect. Reads that are hedged go through race() instead.
class Failover {
 public:
  /// Which failure ends the request.
  enum class Stop {
    at_lasting_error,  ///< Any that is not transient.
    at_verdict,  ///< The same, but once an attempt is in doubt only a verdict does, as it alone settles it.
    never,       ///< For what any one node may lack.
  };

  /// A request that changes something gives `advice` for when it ends in doubt, and then fails with
  /// `timeout`.
  explicit Failover(Stop stop = Stop::at_lasting_error, std::string advice = {})
      : stop_(stop), advice_(std::move(advice)) {}

  /// For a change that the cluster applies once, however often it is sent.
  static Failover of_change() {
    return Failover(Stop::at_verdict, "The change may have taken effect. Look before you try it again.");
  }

  /// Notes a failed attempt, and gives whether to go on to another node.
  bool note(NodeId node, const Error& error);
  /// For a caller that has learned that no attempt took effect.
  void clear_doubt() { is_in_doubt_ = false; }

  /// The nodes that were left for another.
  const std::set<NodeId>& failed() const { return failed_; }
  /// The last failure, with the outcome of all the attempts together, or `unsent` if there was none.
  Error error(const Error& unsent) const;

 private:
  Stop stop_;
  std::string advice_;
  std::set<NodeId> failed_;
  std::optional<Error> last_;
  bool is_in_doubt_ = false;
};

/// Calls `ask` with each node in turn, until it gives a Result that is a success or that ends the request.
template <class Ask>
std::invoke_result_t<Ask, NodeId> fail_over(Failover& failover, const std::vector<NodeId>& nodes,
                                            const Ask& ask) {
  for (const NodeId node : nodes) {
    auto answer = ask(node);
    if (answer) return answer;
    if (!failover.note(node, answer.error())) break;
  }
  return failover.error({ErrorCode::unavailable, "no node of the cluster can answer"});
}

/// The same in an actor, with any node that shows within `patience` that it is up. `ask` gives a Task.
template <class Ask>
std::invoke_result_t<Ask, NodeId> fail_over(Failover& failover, Actor& actor, ClusterView& view,
                                            Duration patience, Time deadline, const Ask& ask) {
  while (actor.now() < deadline) {
    const auto node = co_await view.refresh(0, std::min(deadline, actor.now() + patience), failover.failed());
    if (!node) co_return failover.error(node.error());
    auto answer = co_await ask(*node);
    if (answer) co_return answer;
    if (!failover.note(*node, answer.error())) break;
  }
  co_return failover.error({ErrorCode::unavailable, "the time ran out before the change was sent"});
}

}  // namespace shoal
