#pragma once

#include "actors/routing/queue_board.hpp"
#include "actors/routing/read_router.hpp"

namespace shoal {

/// Routes the reads that come in pages, for clients and nodes alike. A cursor keeps all the pages of one read
/// to one form of one version.
class PageRouter {
 public:
  PageRouter(Actor& actor, ClusterView& view, ReadRouter& reads)
      : actor_(actor), view_(view), reads_(reads) {}

  Reply<wire::Scan> scan(Message<wire::Scan> request, Time deadline);
  Reply<wire::Search> search(Message<wire::Search> request, Time deadline);
  Reply<wire::Extract> extract(Message<wire::Extract> request, Time deadline);

 private:
  class Paging;

  /// Tries for one page until it is read, or no further try is worthwhile.
  Task<Result<AnyMessage>> read_page(Paging& paging);
  /// Nothing if a node declined to search its index.
  Task<Result<std::optional<AnyMessage>>> try_page(Paging& paging);

  Actor& actor_;
  ClusterView& view_;
  ReadRouter& reads_;
  QueueBoard queues_;
};

}  // namespace shoal
