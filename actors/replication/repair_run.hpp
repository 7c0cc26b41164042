#pragma once

#include "actors/replication/coverage.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/replication/replica_calls.hpp"

namespace shoal {

/// One node's repair of one store, under one fence. Each call fails with `stale` once that has passed.
class RepairRun : public ReplicaCalls {
 public:
  using ReplicaCalls::ReplicaCalls;

  /// Merges in all that the other replicas have and this one lacks. Where every one of them has answered, it
  /// fills the gaps that their Coverage allows, and the rest become holes. Gives the first failure, having
  /// done all that it could, and `damaged` if holes are left.
  Task<Result<>> pull(bool only_gaps);

  /// Has the replica answer for its holes with whatever it has there.
  Task<Result<>> accept_loss();

  // The steps that a move is made of.

  /// Tells the nodes that share a partition with this one, on either side of a batch, that it is up. Writes
  /// that they begin to copy after that wait for it, and they have stored the others. Gives those that are
  /// silent.
  Task<std::set<NodeId>> greet();
  /// Returns once all that the node admitted under an earlier fence is on its disk.
  Task<Result<>> flush(NodeId node);
  /// Merges in what the peer has of these partitions, and this node lacks. Gives the peer's ledger from
  /// before that. Fails with `busy` if a replica that is needed has yet to drop its stale states.
  Task<Result<LedgerReply>> pull_from(NodeId peer, const std::vector<std::uint32_t>& partitions);
  /// Marks them as filled, but for the `holes`. `writer` is that of this node's ledger when the filling
  /// began.
  Task<Result<>> mark_filled(const std::vector<std::uint32_t>& partitions, const RingSet& holes,
                             std::uint64_t writer, bool takes_in);
  /// Whether the partition's replicas may be empty, because they keep nothing or were given up.
  bool may_be_empty(std::uint32_t partition) const;

 protected:
  /// Merges in what the peer has in the range, and this node lacks. It has about `own_states` there.
  Task<Result<>> compare(NodeId peer, RingRange range, std::uint64_t own_states);

 private:
  Task<Result<>> close_gaps(const Ledger& ledger, const std::set<std::uint32_t>& partitions,
                            const Coverage& coverage);
};

}  // namespace shoal
