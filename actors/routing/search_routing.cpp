// The read router's part in searchable stores.

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/searchable_rules.hpp"
#include "actors/routing/routed_read.hpp"
#include "actors/routing/search_round.hpp"

namespace shoal {

Result<> ReadRouter::look_up_searchable(Read& read) {
  const Store& store = *read.store;
  if (read.pinned_generation != 0) {
    read.store = store.with_generation(read.pinned_generation);
    if (read.store == nullptr) {
      return make_error(ErrorCode::failed,
                        "{} was emptied, or the version that was being read is not kept any more",
                        read.store_name);
    }
  } else if (read.pinned_version != 0) {
    const Version* version = store.find_version(read.pinned_version);
    if (version == nullptr) {
      return invalid("{} has no version {}.\n`ListVersions {}` lists them.", read.store_name,
                     read.pinned_version, read.store_name);
    }
    read.store = store.with_generation(version->generation);
  }
  if (!read.is_search && read.store->is_flat()) return is_flat(read.store_name);
  return {};
}

SearchRound ReadRouter::round_of(const Read& read) {
  return {actor_, view_, queues_, read.writable(), read.terms(ReadKind::search)};
}

Reply<wire::Search> ReadRouter::search(Message<wire::Search> request, Time deadline) {
  SHOAL_CO_LET(given, Cursor::decode(Cursor::Kind::search, as_view(request->getCursor())));
  Read read{as_view(request->getStore()), request->getVersion(), epoch_min_, deadline};
  read.pinned_generation = given.generation;
  read.is_withdrawn = actor_.withdrawal();
  read.is_search = true;
  for (;;) {
    if (!look_up(read)) SHOAL_CO_TRY(co_await resolve(read));
    const auto cursor = given.checked_for(*read.store);
    if (!cursor) co_return cursor.error().at(std::string(read.store_name));
    SearchRound round = round_of(read);
    auto answer = co_await round.search(*request, *cursor);
    if (answer) co_return answer;
    SHOAL_CO_TRY(co_await recover(read, answer.error()));
  }
}

Reply<wire::Extract> ReadRouter::extract(Message<wire::Extract> request, Time deadline) {
  Read read{as_view(request->getStore()), request->getVersion(), epoch_min_, deadline};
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
    if (!look_up(read) || !check()) SHOAL_CO_TRY(co_await resolve(read));
    SHOAL_CO_TRY(check());
    SearchRound round = round_of(read);
    auto answer = co_await round.extract(*request);
    if (answer) co_return answer;
    SHOAL_CO_TRY(co_await recover(read, answer.error()));
  }
}

Reply<wire::Scan> ReadRouter::read_searchable_page(const Read& read, Cursor cursor) {
  cursor.version = read.store->live;
  cursor.store_id = read.store->id;
  SearchRound round = round_of(read);
  auto page = co_await round.scan(std::move(cursor));
  co_return page;
}

}  // namespace shoal
