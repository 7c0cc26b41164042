#pragma once

#include "actors/routing/queue_board.hpp"
#include "actors/routing/read_router.hpp"

namespace shoal {

class SearchRound;
struct Cursor;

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
  using Read = ReadRouter::Read;

  Reply<wire::Scan> read_page(const Read& read, const Cursor& cursor);
  Reply<wire::Scan> read_quorum_page(const Read& read, const Cursor& cursor);
  SearchRound round_of(const Read& read);
  Reply<wire::Scan> read_searchable_page(const Read& read, Cursor cursor);

  Actor& actor_;
  ClusterView& view_;
  ReadRouter& reads_;
  QueueBoard queues_;
};

}  // namespace shoal
