#include "actors/routing/page_router.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/routing/one_replica_plan.hpp"
#include "actors/routing/read_replies.hpp"
#include "actors/routing/routed_read.hpp"
#include "actors/routing/search_round.hpp"

namespace shoal {

Reply<wire::Scan> PageRouter::scan(Message<wire::Scan> request, Time deadline) {
  SHOAL_CO_LET(given, Cursor::decode(Cursor::Kind::scan, as_view(request->getCursor())));
  if (request->getCursor().size() == 0) given.version = request->getVersion();
  Read read{as_view(request->getStore()), given.version, reads_.epoch_min(), deadline, given.store_id};
  for (;;) {
    if (!reads_.look_up(read)) SHOAL_CO_TRY(co_await reads_.resolve(read));
    const auto cursor = given.checked_for(*read.store);
    if (!cursor) co_return cursor.error().at(std::string(read.store_name));
    auto reading = read.store->has_writes_per_version() ? read_searchable_page(read, *cursor)
                   : read.store->writable               ? read_quorum_page(read, *cursor)
                                                        : read_page(read, *cursor);
    auto answer = co_await reading;
    if (answer) co_return answer;
    SHOAL_CO_TRY(co_await reads_.recover(read, answer.error()));
  }
}

Reply<wire::Scan> PageRouter::read_page(const Read& read, const Cursor& cursor) {
  const std::function<Request(ReadStamp)> make = [&](ReadStamp stamp) {
    return make_request(Message<wire::ReadPage>::build([&](wire::ReadPage::Builder out) {
      read.write_route(out.initRoute(), stamp);
      out.setPartition(cursor.partition);
      out.setOffset(cursor.offset);
    }));
  };
  ReplicaChoice choice(actor_, view_, *read.store);
  const ReadTerms terms = read.terms(ReadKind::page);
  SHOAL_CO_LET(answer, co_await ask_one_replica(actor_, choice, terms, cursor.partition, make));
  const auto reply = with_type<wire::ReadPage::Reply>(answer);
  co_return reply.part(reply->getPage());
}

Reply<wire::Scan> PageRouter::read_quorum_page(const Read& read, const Cursor& cursor) {
  const WritableStore store = read.writable();
  const ReadTerms terms = read.terms(ReadKind::page);
  SHOAL_CO_LET(page, co_await read_merged_page(actor_, view_, store, cursor.partition, cursor.resume, terms));
  const Keys keys(page.keys.begin(), page.keys.end());
  SHOAL_CO_LET(found,
               FoundRecords::of_states(store, keys, {page.states.begin(), page.states.end()}, page.time));
  const Cursor next{.partition = cursor.partition + (page.resume.empty() ? 1 : 0),
                    .offset = store.settings().generation,
                    .store_id = read.store->id,
                    .resume = page.resume};
  co_return found.as_page(keys, next.partition < store.partitions() ? next.encode() : "", 0);
}

SearchRound PageRouter::round_of(const Read& read) {
  return {actor_, view_, queues_, read.writable(), read.terms(ReadKind::search)};
}

Reply<wire::Search> PageRouter::search(Message<wire::Search> request, Time deadline) {
  SHOAL_CO_LET(given, Cursor::decode(Cursor::Kind::search, as_view(request->getCursor())));
  Read read{as_view(request->getStore()), request->getVersion(), reads_.epoch_min(), deadline};
  read.pinned_generation = given.generation;
  read.is_withdrawn = actor_.withdrawal();
  read.is_search = true;
  for (;;) {
    if (!reads_.look_up(read)) SHOAL_CO_TRY(co_await reads_.resolve(read));
    const auto cursor = given.checked_for(*read.store);
    if (!cursor) co_return cursor.error().at(std::string(read.store_name));
    SearchRound round = round_of(read);
    auto answer = co_await round.search(*request, *cursor);
    if (answer) co_return answer;
    SHOAL_CO_TRY(co_await reads_.recover(read, answer.error()));
  }
}

Reply<wire::Extract> PageRouter::extract(Message<wire::Extract> request, Time deadline) {
  Read read{as_view(request->getStore()), request->getVersion(), reads_.epoch_min(), deadline};
  read.is_search = true;
  const auto check = [&]() -> Result<> {
    if (!read.store->is_flat()) {
      return invalid(
          "{} holds records, not one run of bytes.\n`Get` and `Scan` read them; `format=flat` makes a flat "
          "store.",
          read.store_name);
    }
    const std::uint64_t bytes = read.store->find_version(read.store->live)->records;
    if (request->getOffset() <= bytes) return {};
    return invalid("offset {} is past the end of {}, which has {} bytes", request->getOffset(),
                   read.store_name, format_count(bytes));
  };
  for (;;) {
    if (!reads_.look_up(read) || !check()) SHOAL_CO_TRY(co_await reads_.resolve(read));
    SHOAL_CO_TRY(check());
    SearchRound round = round_of(read);
    auto answer = co_await round.extract(*request);
    if (answer) co_return answer;
    SHOAL_CO_TRY(co_await reads_.recover(read, answer.error()));
  }
}

Reply<wire::Scan> PageRouter::read_searchable_page(const Read& read, Cursor cursor) {
  cursor.version = read.store->live;
  cursor.store_id = read.store->id;
  SearchRound round = round_of(read);
  auto page = co_await round.scan(std::move(cursor));
  co_return page;
}

}  // namespace shoal
