#pragma once

#include "actors/kit/request.hpp"
#include "actors/routing/packed.hpp"
#include "actors/routing/read_target.hpp"

namespace shoal {

/// The pages that some nodes gave for their shards, end to end, on their way into one public reply.
class JoinedPages {
 public:
  using Page = Message<wire::SearchShards::Reply>;

  Result<> add(const Page& page);

  /// Of records or matches.
  std::uint64_t count() const { return count_; }
  std::size_t bytes() const { return bytes_; }

  Answer<wire::Scan> as_scan(const ReadTarget& target, std::string_view cursor) const;
  /// With only the first `count` matches.
  Message<wire::Search::Reply> as_search(std::uint64_t version, std::uint64_t count,
                                         std::string_view cursor) const;

 private:
  /// What follows are views of these.
  std::vector<Page> pages_;
  Keys keys_;
  Keys values_;
  FoundValues pushed_;
  std::vector<std::uint64_t> offsets_;
  std::uint64_t count_ = 0;
  std::size_t bytes_ = 0;
  /// The latest of the nodes' clocks.
  std::uint64_t time_ = 0;
};

}  // namespace shoal
