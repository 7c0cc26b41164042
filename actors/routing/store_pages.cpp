#include "actors/routing/store_pages.hpp"

#include "actors/routing/search_codec.hpp"

namespace shoal {

Pager<wire::Scan> scan_pages(std::string_view store, std::uint64_t version, std::string_view name,
                             std::uint64_t limit, bool with_writes) {
  const auto make = [store = std::string(store), version, with_writes](const PagePosition& position) {
    return Message<wire::Scan>::build([&](wire::Scan::Builder out) {
      out.setStore(store);
      out.setVersion(version);
      out.setWithWrites(with_writes);
      out.setCursor(as_data(position.cursor));
    });
  };
  return Pager<wire::Scan>(make, name, limit == 0 ? Pager<wire::Scan>::no_limit : limit);
}

Pager<wire::Search> search_pages(std::string_view store, const Query& query, wire::Search::Want want,
                                 std::uint64_t limit, std::uint64_t version, bool with_writes) {
  const auto make = [store = std::string(store), query, want, limit, version,
                     with_writes](const PagePosition& position) {
    return Message<wire::Search>::build([&](wire::Search::Builder out) {
      out.setStore(store);
      out.setVersion(version);
      out.setWithWrites(with_writes);
      write_query(out, query);
      out.setWant(want);
      out.setLimit(limit == 0 ? 0 : limit - position.count);
      out.setCursor(as_data(position.cursor));
    });
  };
  return Pager<wire::Search>(make, "search", limit == 0 ? Pager<wire::Search>::no_limit : limit);
}

Pager<wire::Extract> extract_pages(std::string_view store, std::uint64_t offset, std::uint64_t length,
                                   std::uint64_t version) {
  const auto make = [store = std::string(store), offset, length, version](const PagePosition& position) {
    return Message<wire::Extract>::build([&](wire::Extract::Builder out) {
      out.setStore(store);
      out.setVersion(position.version != 0 ? position.version : version);
      out.setOffset(offset + position.count);
      out.setLength(std::min<std::uint64_t>(length - position.count, ~std::uint32_t{0}));
    });
  };
  return Pager<wire::Extract>(make, "extract", length);
}

}  // namespace shoal
