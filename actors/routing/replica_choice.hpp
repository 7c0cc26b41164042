#pragma once

#include <optional>
#include <set>

#include "actors/routing/read_race.hpp"

namespace shoal {

/// Of equally near replicas, one that owes a sign of life is asked last, and one that lags before that.
struct Promptness {
  bool is_suspect = false;
  bool lags = false;

  static Promptness of(ClusterView& view, std::uint64_t store, NodeId node, Time now);
};

/// Chooses replicas for one read, and remembers those that have failed it.
class ReplicaChoice {
 public:
  ReplicaChoice(Actor& actor, ClusterView& view, const Store& store)
      : actor_(actor),
        view_(view),
        store_(store.id),
        placement_(*store.placement),
        is_read_only_(!store.writable),
        has_choice_(placement_.front().size() > 1 ||
                    (is_read_only_ && view.catalog()->ring.nodes.size() > 1)) {}

  /// Decides among replicas that are equally near, where this node is no nearer than its zone. Lower is
  /// better.
  struct Preference {
    std::uint32_t queue_length = 0;
    std::uint32_t sample_rate = 0;
    std::uint64_t tie_break = 0;
  };

  ClusterView& view() const { return view_; }
  bool has_choice() const { return has_choice_ || !failed_partitions_.empty(); }

  /// The best replica that has not failed, and is not among those `asked`. Among equals it takes one that
  /// this round already uses, since a message costs far more than a key.
  std::optional<NodeId> choose(std::uint32_t partition, const std::vector<NodeId>& asked,
                               const std::function<Preference(NodeId)>& prefer);
  /// A node that held a partition keeps it until every replica has verified its own copy. So it may have it
  /// while a replica has yet to fetch it, or while a replica of a read-only store is down.
  std::optional<NodeId> choose_former_replica(std::uint32_t partition, const std::vector<NodeId>& asked);
  /// Why each replica failed, once all have.
  Error exhausted(std::uint32_t partition) const;

  void next_round() { standings_.clear(); }

  /// Records that a node failed for every partition. Fails if another replica would do no better.
  Result<> node_failed(NodeId node, const Error& error);
  void partition_failed(NodeId node, std::uint32_t partition, Error error);
  bool has_refused(NodeId node, std::uint32_t partition) const {
    return !failed_partitions_.empty() && failed_partitions_.contains({node, partition});
  }

 private:
  /// How a node looks in this round.
  struct Standing {
    NodeId node = 0;
    std::uint32_t rank = 0;
    Promptness promptness;
    bool is_in_use = false;
  };

  Standing& standing(NodeId node);
  const Error* failure(NodeId node, std::uint32_t partition) const;

  Actor& actor_;
  ClusterView& view_;
  std::uint64_t store_;
  const Placement& placement_;
  bool is_read_only_;
  /// A sole replica that is frozen is given up too, since a former one may answer in its place.
  bool has_choice_;
  std::vector<Standing> standings_;
  std::map<NodeId, Error> failed_nodes_;
  std::map<std::pair<NodeId, std::uint32_t>, Error> failed_partitions_;
};

}  // namespace shoal
