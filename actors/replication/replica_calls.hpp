#pragma once

#include "actors/replication/open_replicas.hpp"
#include "actors/routing/pager.hpp"
#include "actors/routing/state_page.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {

/// Between tries of a step that has found that the store's fence moved.
inline constexpr Backoff moved_fence_backoff{20ms, 200ms, Backoff::Growth::linear};

struct RepairTotals {
  /// That this node lacked, or had an older state of.
  std::uint64_t keys = 0;
  /// Of requests to other nodes, and their answers.
  std::uint64_t bytes = 0;
  std::uint64_t reclaimed = 0;
};

/// The requests that a node makes of one store's replicas, its own among them, under one fence. Each fails
/// with `stale` once that has passed.
class ReplicaCalls {
 public:
  using LedgerReply = Message<wire::ReadLedger::Reply>;

  ReplicaCalls(Actor& actor, const NodeContext& node, WritableStore store, RepairTotals& totals)
      : actor_(actor), node_(node), self_(node.settings.id), store_(std::move(store)), totals_(totals) {}

  Task<Result<LedgerReply>> read_ledger(NodeId node);

  /// If set, it is awaited with the size of each page that is fetched, and a failure ends the fetch.
  std::function<Task<Result<>>(std::uint64_t bytes)> pace;

 protected:
  using RangePager = Pager<wire::ReadRange>;

  static constexpr Duration step_timeout = 10s;
  /// Bounds the time that one sum takes.
  static constexpr std::uint64_t summed_states_max = 65'536;

  static Error misfit() { return {ErrorCode::failed, "a node's sums do not fit the request"}; }

  template <class T>
  Reply<T> ask(NodeId node, Message<T> request);
  /// Leaves out the states whose fingerprints are `known`.
  RangePager range_pages(RingRange range, bool reclaimable = false,
                         std::vector<std::uint64_t> known = {}) const;
  Task<Result<StatePage>> next_page(NodeId node, RangePager& pager);
  /// Merges in what the peer has in the range, and this node lacks.
  Task<Result<>> fetch(NodeId peer, RingRange range);

  Actor& actor_;
  const NodeContext& node_;
  NodeId self_;
  WritableStore store_;
  RepairTotals& totals_;
};

template <class T>
Reply<T> ReplicaCalls::ask(NodeId node, Message<T> request) {
  constexpr std::uint64_t envelope_bytes = 64;
  auto reply = co_await actor_.call(node_.node(node), request, actor_.now() + step_timeout);
  if (!reply) co_return reply.error().at("node " + std::to_string(node));
  const std::uint64_t words = request->totalSize().wordCount + (*reply)->totalSize().wordCount;
  if (node != self_) totals_.bytes += words * sizeof(capnp::word) + 2 * envelope_bytes;
  co_return reply;
}

}  // namespace shoal
