#include <shoal/client.hpp>

#include "actors/routing/store_pages.hpp"
#include "runtime/client/session.hpp"

namespace shoal {

Result<> Client::search(std::string_view store, const Query& query,
                        const std::function<bool(const Hit&)>& visit, const SearchOptions& options) const {
  SHOAL_TRY(check_store_name(store));
  const auto want = options.records ? wire::Search::Want::RECORDS : wire::Search::Want::KEYS;
  for (auto pager = search_pages(store, query, want, options.limit); pager.has_more();) {
    SHOAL_LET(page, pager.next(*session_));
    for (const std::uint64_t offset : page->getOffsets()) {
      if (!visit({.offset = offset})) return {};
    }
    const auto keys = page->getKeys();
    const auto values = page->getValues();
    for (unsigned index = 0; index < keys.size(); ++index) {
      if (!visit({as_view(keys[index]), index < values.size() ? as_view(values[index]) : ""})) return {};
    }
  }
  return {};
}

Result<std::uint64_t> Client::count(std::string_view store, const Query& query) const {
  SHOAL_TRY(check_store_name(store));
  auto pager = search_pages(store, query, wire::Search::Want::COUNT);
  while (pager.has_more()) SHOAL_TRY(pager.next(*session_));
  return pager.position().count;
}

Result<std::string> Client::extract(std::string_view store, std::uint64_t offset, std::size_t length) const {
  SHOAL_TRY(check_store_name(store));
  std::string all;
  for (auto pager = extract_pages(store, offset, length); pager.has_more();) {
    SHOAL_LET(page, pager.next(*session_));
    all += as_view(page->getBytes());
  }
  return all;
}

}  // namespace shoal
