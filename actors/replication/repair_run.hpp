#pragma once

#include "actors/replication/coverage.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/routing/state_page.hpp"

namespace shoal {

struct RepairTotals {
  /// That this node lacked, or had an older state of.
  std::uint64_t keys = 0;
  /// Of requests to other nodes, and their answers.
  std::uint64_t bytes = 0;
  std::uint64_t reclaimed = 0;
};

/// One node's repair of one store, under one fence. Each call fails with `stale` once that has passed.
class RepairRun {
 public:
  RepairRun(Actor& actor, const NodeContext& node, WritableStore store, RepairTotals& totals)
      : actor_(actor), node_(node), self_(node.settings.id), store_(std::move(store)), totals_(totals) {}

  /// Merges in all that the other replicas have and this one lacks. Where every one of them has answered, it
  /// fills the gaps that their Coverage allows, and the rest become holes. Gives the first failure, having
  /// done all that it could, and `damaged` if holes are left.
  Task<Result<>> pull(bool only_gaps);

  /// Has the replica answer for its holes with whatever it has there.
  Task<Result<>> accept_loss();

  /// Erases dead keys on every replica of the partitions that this node comes first for. Gives whether more
  /// may be left. It moves the fence, so the run ends with it.
  ///
  /// Every replica first stores the tombstones. Then the fence shuts out all that was sent before that.
  Task<Result<bool>> reclaim();

  // The steps that a move is made of.

  using LedgerReply = Message<wire::ReadLedger::Reply>;

  /// Tells the nodes that share a partition with this one, on either side of a batch, that it is up. Writes
  /// that they begin to copy after that wait for it, and they have stored the others. Gives those that are
  /// silent.
  Task<std::set<NodeId>> greet();
  Task<Result<LedgerReply>> read_ledger(NodeId node);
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
  /// Erases all that this node has of the partition.
  Task<Result<>> erase(std::uint32_t partition);

  /// If set, it is awaited with the size of each page that is fetched, and a failure ends the pull.
  std::function<Task<Result<>>(std::uint64_t bytes)> pace;

 private:
  static constexpr Duration step_timeout = 10s;

  template <class T>
  Reply<T> ask(NodeId node, Message<T> request);
  Task<Result<StatePage>> read_page(NodeId node, RingRange range, std::string_view resume,
                                    const std::vector<std::uint64_t>& known, bool reclaimable);
  Task<Result<>> move_fence();

  Task<Result<>> close_gaps(const Ledger& ledger, const std::set<std::uint32_t>& partitions,
                            const Coverage& coverage);
  Task<Result<>> drop_reclaimed(std::uint32_t partition);
  /// The places of the page's states that the peers show to have been deleted.
  Task<Result<std::vector<std::uint32_t>>> find_reclaimed(std::uint32_t partition, const StatePage& page,
                                                          const std::vector<NodeId>& peers,
                                                          const Coverage& coverage);

  Task<Result<>> compare(NodeId peer, RingRange range, std::uint64_t own_states);
  Task<Result<>> fetch(NodeId peer, RingRange range);

  Actor& actor_;
  const NodeContext& node_;
  NodeId self_;
  WritableStore store_;
  RepairTotals& totals_;
};

template <class T>
Reply<T> RepairRun::ask(NodeId node, Message<T> request) {
  constexpr std::uint64_t envelope_bytes = 64;
  auto reply = co_await actor_.call(node_.node(node), request, actor_.now() + step_timeout);
  if (!reply) co_return reply.error().at("node " + std::to_string(node));
  const std::uint64_t words = request->totalSize().wordCount + (*reply)->totalSize().wordCount;
  if (node != self_) totals_.bytes += words * sizeof(capnp::word) + 2 * envelope_bytes;
  co_return reply;
}

}  // namespace shoal
