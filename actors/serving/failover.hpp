#pragma once

#include <optional>
#include <set>

#include "actors/serving/cluster_view.hpp"

namespace shoal {

/// Chooses replicas for one read, and remembers those that have failed it.
class Failover {
 public:
  /// A replica gets `patience` to answer, and twice as long in each later round.
  Failover(ClusterView& view, const Placement& placement, Duration patience)
      : view_(view), placement_(placement), patience_(patience) {}

  struct Choice {
    NodeId node;
    bool is_last;  ///< No other replica is left to try.
  };

  /// Decides among replicas that are equally near, where this node is no nearer than its zone. Lower is
  /// better.
  struct Preference {
    std::uint32_t queue_length = 0;
    std::uint32_t sample_rate = 0;
    std::uint64_t tie_break = 0;
  };

  /// The best replica that has not failed. Among equals it takes one that this round already uses, since a
  /// message costs far more than a key. With none left, says why each failed.
  Result<Choice> choose(std::uint32_t partition, const std::function<Preference(NodeId)>& prefer = {});

  /// When to give up on a replica that is asked now.
  Time attempt_deadline(bool is_last, Time now, Time deadline) const;

  void next_round();

  /// Records that a node failed for every partition. Fails if another replica would do no better.
  Result<> node_failed(NodeId node, const Error& error);
  void partition_failed(NodeId node, std::uint32_t partition, Error error);

 private:
  /// While a replica has yet to fetch a partition, a node that held it before still does.
  Result<Choice> choose_former_replica(std::uint32_t partition);
  const Error* failure(NodeId node, std::uint32_t partition) const;
  Error exhausted(std::uint32_t partition) const;

  ClusterView& view_;
  const Placement& placement_;
  Duration patience_;
  std::vector<NodeId> in_use_;
  std::map<NodeId, Error> failed_nodes_;
  std::map<std::pair<NodeId, std::uint32_t>, Error> failed_partitions_;
};

}  // namespace shoal
