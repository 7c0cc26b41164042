#pragma once

#include "actors/replication/repair_run.hpp"

namespace shoal {

/// Lets one replica answer a scan as a read quorum would.
///
/// A get merges what a quorum has for its key. A scan or a search cannot send every record from each of them,
/// so the replica that is to answer first compares its ledger with theirs. Where a partition's sums are
/// equal, as they are unless it is being written, that one round trip is all. Where they differ, it fetches
/// the states that it lacks, as repair does. It then has every write that a get would have seen when the
/// barrier began.
class ReadBarrier {
 public:
  ReadBarrier(Actor& actor, const NodeContext& node, const WritableStore& store,
              std::shared_ptr<const ReplicaData> data);

  /// Reads ledgers until each of these partitions has a quorum of whole replicas, or no more will come.
  Task<> gather(const std::vector<std::uint32_t>& partitions, Time deadline);

  /// Whether there is nothing to fetch. Fails if the partition has no quorum.
  Result<bool> is_level(std::uint32_t partition) const;
  /// Fetches what differs from that place on the ring on, in steps, until the partition ends or it is time to
  /// `pause`. Gives the place to go on from, or ShardProgress::barrier_passed.
  Task<Result<std::uint64_t>> advance(std::uint32_t partition, std::uint64_t from, Time pause);

 private:
  class Fetcher : public RepairRun {
   public:
    using RepairRun::compare;
    using RepairRun::RepairRun;
  };

  /// The replicas to fetch from.
  Result<std::vector<NodeId>> sources(std::uint32_t partition) const;
  Error shortfall(std::uint32_t partition, QuorumSize need, std::uint32_t whole) const;

  Actor& actor_;
  const NodeContext& node_;
  WritableStore store_;
  std::shared_ptr<const ReplicaData> data_;
  /// From before the others were asked.
  std::shared_ptr<const Ledger> own_;
  RepairTotals totals_;
  Fetcher fetcher_;
  std::map<NodeId, Result<ReplicaCalls::LedgerReply>> ledgers_;
};

}  // namespace shoal
