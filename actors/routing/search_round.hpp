#pragma once

#include "actors/routing/joined_pages.hpp"
#include "actors/routing/queue_board.hpp"
#include "actors/routing/replica_choice.hpp"
#include "actors/routing/search_codec.hpp"

namespace shoal {

/// One request to a store's shards. Each partition is asked of the replica with the shortest queue, and of
/// the next if that is late or fails. If none can answer, the whole round fails.
class SearchRound {
 public:
  /// `is_pinned` is as in ReadTarget::write().
  SearchRound(Actor& actor, ClusterView& view, QueueBoard& board, ReadTarget target, bool is_pinned,
              ReadTerms terms);

  /// Gives a page from each node that is asked, and moves the cursor past them. Without a `search` it scans.
  /// Up to `open_max` partitions are read at once.
  Task<Result<JoinedPages>> gather(std::optional<wire::Search::Reader> search, Cursor& cursor,
                                   std::size_t open_max);
  /// Lets the nodes decline the first page of a search of an index, if the columns form would be quicker.
  void allow_declining() { may_decline_ = true; }
  /// Whether one has. The pages and the cursor that gather() gave then mean nothing.
  bool is_declined() const { return is_declined_; }
  Reply<wire::Extract> extract(wire::Extract::Reader request);

 private:
  class ShardPlan;
  class PagePlan;
  class PiecePlan;

  void note_loads(NodeId node, capnp::List<wire::ShardLoad>::Reader loads);
  QueueBoard::ShardName shard(NodeId node, std::uint32_t partition) const;

  Actor& actor_;
  ClusterView& view_;
  QueueBoard& board_;
  ReadTarget target_;
  bool is_pinned_;
  bool may_decline_ = false;
  bool is_declined_ = false;
  ReplicaChoice choice_;
  ReadTerms terms_;
  /// Breaks ties, so that routers which know nothing yet do not all choose one node.
  std::uint64_t salt_;
};

}  // namespace shoal
