// Results that come in pages. Each is asked for only when the caller has read most of the one before.

#include <shoal/errors.hpp>
#include "actors/routing/store_pages.hpp"
#include "runtime/gateways/http/bodies.hpp"
#include "runtime/gateways/http/routes.hpp"

namespace shoal {
namespace {

Result<Pager<wire::Search>> parse_search(const HttpExchange& exchange) {
  const QueryParameters& parameters = exchange.parameters;
  if (!parameters.text("q")) return invalid("q is missing.\nGive the text to search for, as in ?q=Cisco.");
  if (parameters.text("field") == "") return invalid("field is empty.\nLeave it out to search them all.");
  SHOAL_LET(match, parameters.choice("match", {"contains", "exact", "prefix", "regex"}));
  SHOAL_LET(ignores_case, parameters.flag("ignore_case"));
  SHOAL_LET(wants_records, parameters.flag("records"));
  SHOAL_LET(wants_count, parameters.flag("count"));
  SHOAL_LET(limit, parameters.number("limit"));
  SHOAL_LET(version, parameters.number("version"));
  using enum wire::Search::Want;
  const Query query{std::string(*parameters.text("q")), std::string(parameters.text("field").value_or("")),
                    static_cast<Query::Match>(match), ignores_case};
  return search_pages(exchange.store, query,
                      wants_count     ? COUNT
                      : wants_records ? RECORDS
                                      : KEYS,
                      limit, version);
}

}  // namespace

Task<Result<>> scan_records(HttpExchange& exchange) {
  SHOAL_CO_LET(version, exchange.parameters.number("version"));
  SHOAL_CO_LET(limit, exchange.parameters.number("limit"));
  StoreBodies bodies(exchange.channel.node().catalog.get(), exchange.store);
  exchange.head.content_type = json_lines_type;
  std::uint64_t left = limit != 0 ? limit : ~std::uint64_t{0};
  for (auto pager = scan_pages(exchange.store, version, {}, limit); pager.has_more();) {
    const auto request = pager.request();
    auto answer = co_await ask_in_text(exchange, request, GatewayValues::as_stored);
    SHOAL_CO_LET(page, pager.take(std::move(answer)));
    // The values may have been written with a schema that has come since.
    const StoreBodies newer(exchange.channel.node().catalog.get(), exchange.store);
    if (newer.store() != nullptr && !newer.store()->schemas.empty()) bodies = newer;
    exchange.set_version(page->getVersion());
    const std::size_t count = std::min<std::uint64_t>(page->getKeys().size(), left);
    left -= count;
    const auto show = [&] { return bodies.records(*page, count); };
    SHOAL_CO_LET(lines, co_await exchange.compute(bytes_in(*page), show));
    SHOAL_CO_TRY(co_await exchange.stream(std::move(lines), !pager.has_more()));
  }
  co_return Result<>();
}

Task<Result<>> search_store(HttpExchange& exchange) {
  SHOAL_CO_LET(pager, parse_search(exchange));
  const StoreBodies bodies(exchange.channel.node().catalog.get(), exchange.store);
  const bool only_counts = pager.request()->getWant() == wire::Search::Want::COUNT;
  if (!only_counts) exchange.head.content_type = json_lines_type;
  while (pager.has_more()) {
    const auto request = pager.request();
    auto answer = co_await exchange.ask(request);
    SHOAL_CO_LET(page, pager.take(std::move(answer)));
    exchange.set_version(page->getVersion());
    // Until something is sent, a mistyped field can still be answered with its status.
    if (only_counts || (page->getCount() == 0 && pager.has_more())) continue;
    std::string lines = co_await exchange.compute(bytes_in(*page), [&] { return bodies.matches(*page); });
    SHOAL_CO_TRY(co_await exchange.stream(std::move(lines), !pager.has_more()));
  }
  if (only_counts) co_return exchange.finish(fmt::format(R"({{"count":{}}})", pager.position().count));
  co_return Result<>();
}

Task<Result<>> extract_bytes(HttpExchange& exchange) {
  if (!exchange.parameters.text("length"))
    co_return invalid("length is missing.\nGive a range, as in ?offset=1024&length=80.");
  SHOAL_CO_LET(offset, exchange.parameters.number("offset", 0));
  SHOAL_CO_LET(length, exchange.parameters.number("length", 0));
  SHOAL_CO_LET(version, exchange.parameters.number("version"));
  exchange.head.content_type = bytes_type;
  for (auto pager = extract_pages(exchange.store, offset, length, version); pager.has_more();) {
    const auto request = pager.request();
    auto answer = co_await exchange.ask(request);
    SHOAL_CO_LET(piece, pager.take(std::move(answer)));
    exchange.set_version(piece->getVersion());
    SHOAL_CO_TRY(co_await exchange.stream(std::string(as_view(piece->getBytes())), !pager.has_more()));
  }
  co_return Result<>();
}

}  // namespace shoal
