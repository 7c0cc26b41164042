#pragma once

#include <shoal/rows.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"
#include "actors/query/query_names.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {

/// What all of one query's reads of one store share.
struct StoreVisit {
  NamedStore store;
  /// As in a Borrowing.
  std::uint64_t tag = 0;
  /// The replicas of partitions that have passed the read barrier.
  std::set<std::pair<NodeId, std::uint32_t>> barriers;
  /// Nodes that have failed a request. They are asked last.
  std::set<NodeId> doubted;
  /// How many runs are waiting for a device to restore a partition.
  std::uint32_t restoring = 0;
};

/// Goes through some of a store's partitions, a reply at a time, each on one replica.
///
/// A reply says how far it got, in a way that holds on every replica. The run moves on only when it is given
/// that, so a request that is tried again, here or elsewhere, neither doubles nor loses a row.
class PartitionRun {
 public:
  using MakeRequest = std::function<Request(const ReadTarget& target, const PartitionRun& run)>;

  /// Deals all the partitions evenly among the nodes, in a few runs for each. The node must outlive them.
  static std::vector<PartitionRun> deal(const NodeContext& node, const std::shared_ptr<StoreVisit>& visit,
                                        ReadPurpose purpose);

  bool is_done() const { return left_.empty(); }

  /// Gives the next reply, from whichever replica can. It soon fails once `is_stopped`, which must outlive
  /// it.
  Task<Result<AnyMessage>> ask(Actor& actor, const MakeRequest& make, const bool& is_stopped);
  /// For `make`.
  void write(wire::RowRange::Builder out) const;
  /// Takes the progress in what ask() gave.
  Result<> advance(wire::RowProgress::Reader progress);

 private:
  PartitionRun(const NodeContext& node, std::shared_ptr<StoreVisit> visit, ReadPurpose purpose, NodeId home);

  Result<ReadTarget> aim();
  std::optional<NodeId> choose(const ReadTarget& target, std::uint32_t partition) const;
  Task<Result<AnyMessage>> send(Actor& actor, Request request, const bool& is_stopped) const;
  /// Gives the pause before the next try, or the error that ends the query.
  Result<Duration> note_failure(const ReadTarget& target, const Error& error, Time now);
  Result<Duration> note_exhaustion(const ReadTarget& target, Time now);
  void set_restoring(bool is_restoring);

  const NodeContext* node_;
  std::shared_ptr<StoreVisit> visit_;
  ReadPurpose purpose_;
  ShardPin pin_;
  /// The node that it was dealt to.
  NodeId home_;
  std::vector<std::uint32_t> left_;
  /// In the first of those.
  std::uint64_t base_ = 0;
  bool is_in_writes_ = false;
  std::string key_;

  /// The node that is being asked, and how many of `left_` it is asked for.
  NodeId asked_ = 0;
  std::size_t asked_count_ = 0;
  /// Those that have failed the first partition, since the last pause.
  std::map<NodeId, Error> failures_;
  std::optional<Time> failing_since_;
  Backoff backoff_{20ms, 1s};
  bool is_restoring_ = false;
};

}  // namespace shoal
