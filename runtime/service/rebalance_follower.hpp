#pragma once

#include <shoal/cluster.capnp.h>
#include <shoal/rebalance.capnp.h>

#include "runtime/service/operation_context.hpp"

namespace shoal {

/// Follows the cluster's rebalance for a job. The rebalance does not depend on it.
class RebalanceFollower {
 public:
  /// Counts from that mark, or from now if it is empty.
  static Result<RebalanceFollower> begin(OperationContext& context, wire::RebalanceMark::Reader mark = {});

  /// Returns once no rebalance is running, reporting progress meanwhile. Fails if it has long been held up.
  Result<> await_end();
  /// Fails if the last rebalance did not finish.
  Result<> check_finished() const;

  /// As it was last seen.
  const ClusterState& state() const { return state_; }

  /// Only before await_end().
  void write_mark(wire::RebalanceMark::Builder out) const;
  void write_summary(wire::RebalanceSummary::Builder out) const;

 private:
  RebalanceFollower(OperationContext& context, ClusterState state);

  Answer<wire::ShowRebalance> look();

  OperationContext* context_;
  ClusterState state_;
  std::vector<NodeId> first_owners_;
  Time began_ = from_now({});
  NodeId coordinator_;
  std::map<NodeId, std::uint64_t> fetched_;
  std::uint64_t bytes_ = 0;
};

/// Returns once no rebalance is running. Fails if the last did not finish, or if it has long been held up.
Result<> await_rebalance(OperationContext& context);

/// What the first node that answers says, asking `first` before the others.
Answer<wire::ShowRebalance> show_rebalance(Runtime& runtime, const ClusterState& state, NodeId first);
Answer<wire::PlanRebalance> plan_rebalance(Runtime& runtime, const ClusterState& state,
                                           wire::Reshape::Reader terms);

}  // namespace shoal
