#include "runtime/client/search_request.hpp"

#include <shoal/errors.hpp>
#include "actors/routing/search_codec.hpp"
#include "runtime/client/session.hpp"

namespace shoal {
namespace {

/// After the first page, a failure is no longer bad usage that changed nothing.
Error incomplete(std::string_view what, const Error& error) {
  const bool was_usage = error.code == ErrorCode::invalid || error.code == ErrorCode::unknown_store;
  return make_error(was_usage ? ErrorCode::failed : error.code, "the {} is incomplete: {}", what,
                    error.message);
}

}  // namespace

Message<wire::Search> SearchRequest::message(std::uint64_t count, std::string_view cursor) const {
  return Message<wire::Search>::build([&](wire::Search::Builder out) {
    out.setStore(std::string(store));
    out.setVersion(version);
    write_query(out, query);
    out.setWant(want);
    out.setLimit(limit == 0 ? 0 : limit - count);
    out.setCursor(as_data(cursor));
  });
}

Result<std::uint64_t> SearchRequest::run(const Ask& ask,
                                         const std::function<bool(wire::Search::Reply::Reader)>& take) const {
  SHOAL_TRY(check_store_name(store));
  std::uint64_t count = 0;
  for (std::string cursor;;) {
    const auto page = ask(message(count, cursor));
    if (!page) return cursor.empty() ? page.error() : incomplete("search", page.error());
    count += (*page)->getCount();
    cursor = as_view((*page)->getCursor());
    if (!take(**page) || cursor.empty()) return count;
  }
}

Message<wire::Extract> ExtractRequest::message(std::uint64_t done) const {
  return Message<wire::Extract>::build([&](wire::Extract::Builder out) {
    out.setStore(std::string(store));
    out.setVersion(version);
    out.setOffset(offset + done);
    out.setLength(std::min<std::uint64_t>(length - done, ~std::uint32_t{0}));
  });
}

Result<> ExtractRequest::run(const Ask& ask, const std::function<bool(std::string_view)>& take) const {
  SHOAL_TRY(check_store_name(store));
  ExtractRequest pinned = *this;
  for (std::uint64_t done = 0;;) {
    const auto piece = ask(pinned.message(done));
    if (!piece) return done == 0 ? piece.error() : incomplete("extract", piece.error());
    const std::string_view bytes = as_view((*piece)->getBytes());
    pinned.version = (*piece)->getVersion();
    done += bytes.size();
    if (bytes.empty() || !take(bytes) || done >= length) return {};
  }
}

Result<> Client::search(std::string_view store, const Query& query,
                        const std::function<bool(const Hit&)>& visit, const SearchOptions& options) const {
  const SearchRequest request{
      store, query, options.records ? wire::Search::Want::RECORDS : wire::Search::Want::KEYS, options.limit};
  const auto take = [&](wire::Search::Reply::Reader page) {
    for (const std::uint64_t offset : page.getOffsets()) {
      if (!visit({.offset = offset})) return false;
    }
    const auto keys = page.getKeys();
    const auto values = page.getValues();
    for (unsigned index = 0; index < keys.size(); ++index) {
      if (!visit({as_view(keys[index]), index < values.size() ? as_view(values[index]) : ""})) return false;
    }
    return true;
  };
  SHOAL_TRY(request.run([&](const auto& page) { return session_->ask(page); }, take));
  return {};
}

Result<std::uint64_t> Client::count(std::string_view store, const Query& query) const {
  return SearchRequest{store, query, wire::Search::Want::COUNT}.run(
      [&](const auto& page) { return session_->ask(page); }, [](auto /*page*/) { return true; });
}

Result<std::string> Client::extract(std::string_view store, std::uint64_t offset, std::size_t length) const {
  std::string all;
  const ExtractRequest request{store, offset, length};
  SHOAL_TRY(request.run([&](const auto& piece) { return session_->ask(piece); },
                        [&](std::string_view bytes) { return !all.append(bytes).empty(); }));
  return all;
}

}  // namespace shoal
