#pragma once

#include <shoal/client.capnp.h>

#include <functional>
#include <shoal/message.hpp>
#include <shoal/query.hpp>

#include "actors/kit/request.hpp"

namespace shoal {

/// A search, of as many pages as it takes. Each is asked for only when the one before has been used, so
/// neither side holds more than a page, and the search ends when its caller does.
struct SearchRequest {
  using Ask = std::function<Answer<wire::Search>(const Message<wire::Search>&)>;

  std::string_view store;
  Query query;
  wire::Search::Want want = wire::Search::Want::KEYS;
  /// 0 for none.
  std::uint64_t limit = 0;
  /// 0 for the live one.
  std::uint64_t version = 0;

  /// For the page after `count` matches.
  Message<wire::Search> message(std::uint64_t count, std::string_view cursor) const;

  /// Gives how many matches there were in the pages that `take` was given, until it returned false.
  Result<std::uint64_t> run(const Ask& ask,
                            const std::function<bool(wire::Search::Reply::Reader)>& take) const;
};

/// The same, for a range of a flat store. It is cut short at the store's end.
struct ExtractRequest {
  using Ask = std::function<Answer<wire::Extract>(const Message<wire::Extract>&)>;

  std::string_view store;
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
  std::uint64_t version = 0;

  /// For the piece after `done` bytes.
  Message<wire::Extract> message(std::uint64_t done) const;

  Result<> run(const Ask& ask, const std::function<bool(std::string_view bytes)>& take) const;
};

}  // namespace shoal
