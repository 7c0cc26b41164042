#pragma once

#include "actors/routing/queue_board.hpp"
#include "actors/routing/replica_choice.hpp"
#include "actors/routing/search_codec.hpp"
#include "actors/routing/writable_store.hpp"

namespace shoal {

/// One request to a searchable store's shards. Each partition is asked of the replica with the shortest
/// queue, and of the next if that is late or fails. If none can answer, the whole round fails.
class SearchRound {
 public:
  SearchRound(Actor& actor, ClusterView& view, QueueBoard& board, WritableStore store,
              const ReadTerms& terms);

  Reply<wire::Search> search(wire::Search::Reader request, Cursor cursor);
  Reply<wire::Scan> scan(Cursor cursor);
  Reply<wire::Extract> extract(wire::Extract::Reader request);

 private:
  using Page = Message<wire::SearchShards::Reply>;

  class ShardPlan;
  class PagePlan;
  class PiecePlan;

  /// Gives a page from each node, and moves the cursor past them.
  Task<Result<std::vector<Page>>> gather(std::optional<wire::Search::Reader> search, Cursor& cursor);
  void note_loads(NodeId node, capnp::List<wire::ShardLoad>::Reader loads);
  QueueBoard::ShardName shard(NodeId node, std::uint32_t partition) const {
    return {store_.settings().generation, node, partition};
  }

  Actor& actor_;
  ClusterView& view_;
  QueueBoard& board_;
  WritableStore store_;
  ReplicaChoice choice_;
  ReadTerms terms_;
  /// Breaks ties, so that routers which know nothing yet do not all choose one node.
  std::uint64_t salt_;
};

}  // namespace shoal
