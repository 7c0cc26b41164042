#pragma once

#include "actors/routing/writable_store.hpp"
#include "storage/writes/ring_set.hpp"

namespace shoal {

/// Tells, from the ledgers of the nodes that a replica has fetched from, where it now has every acknowledged
/// write.
///
/// That takes enough whole replicas to overlap every write quorum. With fewer, a write may have been on the
/// damaged ones alone. A store whose writes wait for one replica never has enough, and has chosen that risk:
/// it takes one whole replica that no node has hints for.
class Coverage {
 public:
  explicit Coverage(WritableStore store) : store_(std::move(store)) {}

  /// The ledger must be from before the fetching.
  void add(NodeId node, wire::ReadLedger::Reply::Reader ledger);

  /// How many of these nodes are replicas that have all of the partition.
  std::uint32_t whole_replicas(std::uint32_t partition, const std::set<NodeId>& among) const;

  bool is_whole_at(NodeId node, std::uint32_t ring) const { return !heard_.at(node).gaps.contains(ring); }

  /// The ranges of the partition that cannot be vouched for. If emptiness `is_expected`, as it is of an
  /// engine that keeps nothing or after the operator has given up a disk, they are only those that are known
  /// to be damaged, and that no replica has whole.
  RingSet holes_in(std::uint32_t partition, bool is_expected) const;

 private:
  struct Heard {
    RingSet gaps;
    RingSet holes;
  };

  WritableStore store_;
  std::map<NodeId, Heard> heard_;
  std::set<NodeId> owed_;
};

}  // namespace shoal
