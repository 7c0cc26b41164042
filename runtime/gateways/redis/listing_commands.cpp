// The commands that look through whole stores.

#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/routing/store_pages.hpp"
#include "runtime/gateways/ask_peers.hpp"
#include "runtime/gateways/redis/glob.hpp"
#include "runtime/gateways/redis/redis_call.hpp"
#include "runtime/gateways/redis/scan_cursors.hpp"
#include "runtime/service/store_facts.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/memory_budget.hpp"

namespace shoal {
namespace {

constexpr std::int64_t scan_count_default = 10;
/// For one SCAN, which then answers with what it has.
constexpr int scan_pages_max = 64;
constexpr std::size_t scan_bytes_max = std::size_t{1} << 20;
constexpr std::size_t listed_bytes_max = std::size_t{32} << 20;

/// Whether the store has keys that the caller may see.
bool is_listed(const RedisCall& call, const std::string& name, const Store& store) {
  return (store.writable || store.live != 0) && !store.is_flat() && !is_hidden_store(name) &&
         call.principal.check(Right::read, name);
}

struct ScanTerms {
  Glob glob = *Glob::parse("*");
  std::int64_t count = scan_count_default;
  bool wants_strings = true;

  static Result<ScanTerms> parse(const std::vector<std::string>& words) {
    ScanTerms terms;
    for (std::size_t place = 2; place < words.size(); place += 2) {
      const std::string_view name = place + 1 < words.size() ? words[place] : std::string_view();
      if (is_word(name, "match")) {
        SHOAL_LET(glob, Glob::parse(words[place + 1]));
        terms.glob = glob;
      } else if (is_word(name, "count")) {
        SHOAL_LET(count, parse_redis_integer(words[place + 1]));
        terms.count = std::max<std::int64_t>(count, 1);
      } else if (is_word(name, "type")) {
        terms.wants_strings = is_word(words[place + 1], "string");
      } else {
        return unknown_option("SCAN", words[place], "a cursor, MATCH PATTERN, COUNT N and TYPE NAME");
      }
    }
    return terms;
  }
};

/// The first store after that one which the scan must visit, or else an empty name.
std::string next_store(const RedisCall& call, const Catalog& catalog, const ScanTerms& terms,
                       const std::string& after) {
  const auto found =
      std::find_if(catalog.stores.upper_bound(after), catalog.stores.end(), [&](const auto& entry) {
        return terms.glob.may_match_after(key_prefix(call.principal.gateway(), entry.first)) &&
               is_listed(call, entry.first, entry.second);
      });
  return found == catalog.stores.end() || !terms.wants_strings ? "" : found->first;
}

/// The keys that a SCAN or a KEYS has found.
struct ListedKeys {
  RespWriter keys;
  std::int64_t count = 0;

  void write(RespWriter& out) const {
    out.array(count);
    out.text += keys.text;
  }
};

/// Lists one page, and moves the place on. It names no store after the last.
Task<Result<>> list_page(RedisCall& call, const Catalog& catalog, const ScanTerms& terms,
                         ScanCursors::Place& place, ListedKeys& listed) {
  call.values = GatewayValues::as_stored;
  const auto request = Message<wire::Scan>::build([&](wire::Scan::Builder out) {
    out.setStore(place.store);
    out.setVersion(place.cursor.empty() ? call.version_of(place.store) : 0);
    out.setWithWrites(true);
    out.setCursor(as_data(place.cursor));
  });
  SHOAL_CO_LET(page, co_await call.ask_store(request));
  const std::string prefix = key_prefix(call.principal.gateway(), place.store);
  for (const auto key : page->getKeys()) {
    const std::string whole = fmt::format("{}{}", prefix, as_view(key));
    if (!terms.glob.matches(whole)) continue;
    listed.keys.bulk(whole);
    ++listed.count;
  }
  place.cursor = as_view(page->getCursor());
  if (place.cursor.empty()) place.store = next_store(call, catalog, terms, place.store);
  co_return {};
}

Task<Result<>> scan(RedisCall& call) {
  SHOAL_CO_LET(terms, ScanTerms::parse(call.words));
  SHOAL_CO_LET(catalog, call.catalog());
  const auto kept = call.cursors.find(parse_count(call.words[1]).value_or(0));
  if (!kept && call.words[1] != "0")
    co_return invalid("invalid cursor. It is not from this node, or is too old. Begin again with SCAN 0.");
  ScanCursors::Place place = kept ? *kept : ScanCursors::Place{next_store(call, *catalog, terms, "")};

  ListedKeys listed;
  for (int pages = 0; pages < scan_pages_max; ++pages) {
    if (place.store.empty() || listed.count >= terms.count || listed.keys.text.size() >= scan_bytes_max)
      break;
    SHOAL_CO_TRY(co_await list_page(call, *catalog, terms, place, listed));
  }
  call.out.array(2);
  call.out.bulk(place.store.empty()
                    ? "0"
                    : std::to_string(call.cursors.keep(place, call.actor.environment().random())));
  listed.write(call.out);
  co_return {};
}

Task<Result<>> list_keys(RedisCall& call) {
  SHOAL_CO_LET(glob, Glob::parse(call.words[1]));
  SHOAL_CO_LET(catalog, call.catalog());
  const ScanTerms terms{glob};
  ScanCursors::Place place{next_store(call, *catalog, terms, "")};
  ListedKeys listed;
  const std::shared_ptr<MemoryPool> pool = call.principal.gateway().memory()->replies();
  MemoryReservation held(pool);
  while (!place.store.empty()) {
    if (listed.keys.text.size() > listed_bytes_max || call.actor.now() + 1s > call.deadline)
      co_return make_error(ErrorCode::too_large, "there are too many keys to list at once. Use SCAN.");
    SHOAL_CO_TRY(co_await list_page(call, *catalog, terms, place, listed));
    if (!pool->admits(listed.keys.text.size() - held.bytes(), held.bytes()))
      co_return too_many_unread_replies();
    held.resize(listed.keys.text.size());
  }
  listed.write(call.out);
  co_return {};
}

/// Only ever the default store, so that a cache's `clear` cannot empty the stores beside it.
Task<Result<>> flush_default_store(RedisCall& call) {
  const std::string store(default_store(call.principal.gateway()));
  if (store.empty())
    co_return invalid("FLUSHDB empties the node's redis_default_store, and its configuration has none");
  for (const std::string& word : std::span(call.words).subspan(1)) {
    if (!is_word(word, "async") && !is_word(word, "sync"))
      co_return unknown_option("FLUSHDB", word, "ASYNC or SYNC");
  }
  const auto truncate = Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(call.actor.environment().random());
    out.setStore(store);
    out.setTruncate();
  });
  SHOAL_CO_TRY(co_await call.ask(truncate));
  call.out.status("OK");
  co_return {};
}

Task<Result<std::uint64_t>> count_records(RedisCall& call, StoreFacts facts) {
  if (const auto question = facts.records_question()) {
    const NodeAnswers answers =
        co_await ask_peers(call.actor, call.principal.gateway().node(), question->request, question->timeout);
    facts.take(*question, answers);
  }
  if (facts.records) co_return *facts.records;
  co_return make_error(ErrorCode::unavailable, "no replica answers for some of {}", facts.name);
}

Task<Result<>> count_keys(RedisCall& call) {
  SHOAL_CO_LET(catalog, call.catalog());
  std::uint64_t total = 0;
  for (const auto& [name, store] : catalog->stores) {
    if (!is_listed(call, name, store)) continue;
    SHOAL_CO_LET(facts, StoreFacts::outline(catalog, name));
    SHOAL_CO_LET(records, co_await count_records(call, facts));
    total += records;
  }
  call.out.integer(static_cast<std::int64_t>(total));
  co_return {};
}

struct SearchTerms {
  std::string_view store;
  Query query;
  wire::Search::Want want = wire::Search::Want::KEYS;
  /// 0 for none.
  std::uint64_t limit = 0;
};

Result<SearchTerms> parse_search(const std::vector<std::string>& words) {
  SHOAL_TRY(check_users_store_name(words[1]));
  SearchTerms request{words[1], {words[2]}};
  for (std::size_t place = 3; place < words.size(); ++place) {
    const auto is = [&](std::string_view name, std::size_t arguments = 0) {
      return is_word(words[place], name) && place + arguments < words.size();
    };
    if (is("field", 1)) {
      request.query.field = words[++place];
    } else if (is("limit", 1)) {
      request.limit = parse_count(words[++place]).value_or(0);
      if (request.limit == 0) return invalid("LIMIT takes a number from 1, not {}", quote(words[place]));
    } else if (is("exact") || is("prefix") || is("regex")) {
      request.query.match = is("exact")    ? Query::Match::exact
                            : is("prefix") ? Query::Match::prefix
                                           : Query::Match::regex;
    } else if (is("nocase")) {
      request.query.ignore_case = true;
    } else if (is("count") || is("records")) {
      request.want = is("count") ? wire::Search::Want::COUNT : wire::Search::Want::RECORDS;
    } else {
      return unknown_option(
          "SEARCH", words[place],
          "STORE TEXT [FIELD NAME] [EXACT|PREFIX|REGEX] [NOCASE] [LIMIT N] [COUNT|RECORDS]");
    }
  }
  return request;
}

Task<Result<>> search(RedisCall& call) {
  SHOAL_CO_LET(request, parse_search(call.words));
  const std::string prefix = key_prefix(call.principal.gateway(), request.store);
  RespWriter hits;
  auto pager = search_pages(request.store, request.query, request.want, request.limit,
                            call.version_of(request.store), true);
  while (pager.has_more()) {
    const auto message = pager.request();
    const auto answer = co_await call.ask(message);
    SHOAL_CO_LET(page, pager.take(answer));
    for (const std::uint64_t offset : page->getOffsets()) hits.integer(static_cast<std::int64_t>(offset));
    for (unsigned index = 0; index < page->getKeys().size(); ++index) {
      const bool has_value = request.want == wire::Search::Want::RECORDS;
      if (has_value) hits.array(2);
      hits.bulk(fmt::format("{}{}", prefix, as_view(page->getKeys()[index])));
      if (has_value) hits.bulk(as_view(page->getValues()[index]));
    }
    if (hits.text.size() > message_bytes_max)
      co_return make_error(ErrorCode::too_large, "the matches are past the limit of 128 MiB. Add a LIMIT.");
  }
  const std::uint64_t count = pager.position().count;
  request.want == wire::Search::Want::COUNT ? call.out.integer(static_cast<std::int64_t>(count))
                                            : call.out.array(count);
  call.out.text += hits.text;
  co_return {};
}

}  // namespace

std::vector<RedisCommand> redis_listing_commands() {
  constexpr auto read = RedisCommand::Kind::read;
  return {{"scan", -2, read, nullptr, scan, 0, "keyspace"},
          {"keys", 2, read, nullptr, list_keys, 0, "keyspace"},
          {"dbsize", 1, read, nullptr, count_keys, 0, "keyspace"},
          {"flushdb", -1, RedisCommand::Kind::write, nullptr, flush_default_store, 0, "keyspace"},
          {"search", -3, read, nullptr, search, 0, "search"}};
}

}  // namespace shoal
