#include "actors/routing/early_pages.hpp"

#include <shoal/errors.hpp>

#include "actors/routing/one_replica_plan.hpp"
#include "actors/routing/read_replies.hpp"

namespace shoal {
namespace {

Reply<wire::Scan> read_pushed_page(Actor& actor, ClusterView& view, const ReadRouter::Read& read,
                                   const EarlyCursor& cursor) {
  const std::function<Request(ReadStamp)> make = [&](ReadStamp stamp) {
    return make_request(Message<wire::ReadPage>::build([&](wire::ReadPage::Builder out) {
      read.write_route(out.initRoute(), stamp);
      out.setPartition(cursor.partition);
      out.setOffset(cursor.offset);
    }));
  };
  ReplicaChoice choice(actor, view, *read.store);
  const ReadTerms terms = read.terms(ReadKind::page);
  SHOAL_CO_LET(answer, co_await ask_one_replica(actor, choice, terms, cursor.partition, make));
  const auto reply = with_type<wire::ReadPage::Reply>(answer);
  co_return reply.part(reply->getPage());
}

Reply<wire::Scan> read_quorum_page(Actor& actor, ClusterView& view, const ReadRouter::Read& read,
                                   const EarlyCursor& cursor) {
  const WritableStore store = read.writable();
  const ReadTerms terms = read.terms(ReadKind::page);
  SHOAL_CO_LET(page, co_await read_merged_page(actor, view, store, cursor.partition, cursor.resume, terms));
  const Keys keys(page.keys.begin(), page.keys.end());
  SHOAL_CO_LET(found,
               FoundRecords::of_states(store, keys, {page.states.begin(), page.states.end()}, page.time));
  const EarlyCursor next{.partition = cursor.partition + (page.resume.empty() ? 1 : 0),
                         .offset = store.settings().generation,
                         .store_id = read.store->id,
                         .resume = page.resume};
  co_return found.as_page(keys, next.partition < store.partitions() ? next.encode() : "", 0);
}

}  // namespace

Reply<wire::Scan> scan_early_nodes(Actor& actor, ClusterView& view, const ReadRouter::Read& read,
                                   const EarlyCursor& cursor) {
  return read.number != 0 ? read_pushed_page(actor, view, read, cursor)
                          : read_quorum_page(actor, view, read, cursor);
}

}  // namespace shoal
