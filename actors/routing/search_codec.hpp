#pragma once

#include <shoal/search.capnp.h>

#include <map>
#include <shoal/query.hpp>

#include "storage/writes/searchable/searchable_shard.hpp"

namespace shoal {

void write_query(wire::Search::Builder out, const Query& query);
/// Each fails for a choice that only a later release knows.
Result<Query> read_query(wire::Search::Reader in);
Result<SearchPage::Want> read_want(wire::Search::Reader in);

/// The partitions that have more to give.
using ShardCursors = std::map<std::uint32_t, ShardCursor>;

void write_places(capnp::List<wire::ShardPlace>::Builder out, const ShardCursors& cursors);
ShardCursors read_places(capnp::List<wire::ShardPlace>::Reader in);

/// Where a search or scan of a whole store goes on from, as its client holds it between pages.
struct SearchCursor {
  /// Of the version that is being read. 0 before the first page.
  std::uint64_t generation = 0;
  bool field_is_known = false;
  ShardCursors shards;

  /// Empty when no shard has more.
  std::string encode() const;
  /// No bytes are the start.
  static Result<SearchCursor> decode(std::string_view bytes);
};

}  // namespace shoal
