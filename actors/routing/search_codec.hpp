#pragma once

#include <shoal/search.capnp.h>

#include <shoal/query.hpp>

#include "actors/routing/cursor.hpp"
#include "storage/forms/matching/search_page.hpp"

namespace shoal {

void write_query(wire::Search::Builder out, const Query& query);
/// Each fails for a choice that only a later release knows.
Result<Query> read_query(wire::Search::Reader in);
Result<SearchPage::Want> read_want(wire::Search::Reader in);

void write_places(capnp::List<wire::ShardPlace>::Builder out, const ShardPlaces& places);
ShardPlaces read_places(capnp::List<wire::ShardPlace>::Reader in);

}  // namespace shoal
