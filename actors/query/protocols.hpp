#pragma once

#include <shoal/cold.capnp.h>
#include <shoal/point_query.capnp.h>

#include "actors/devices/protocols.hpp"

namespace shoal {

class QueryResources;
struct QueryCaches;

/// Owns one query: its plan, its cache, its subplans and the rows that its client has yet to take.
using MJoinStateManager = Protocol<wire::PollQuery, wire::EndQuery>;
std::unique_ptr<MJoinStateManager> make_state_manager(const NodeContext& node,
                                                      Message<wire::StartQuery> request,
                                                      std::shared_ptr<QueryCaches> caches,
                                                      std::shared_ptr<QueryResources> resources);

/// Owns the queries that clients have started at this node, and answers point queries itself.
using QueryKeeper = Protocol<wire::StartQuery, wire::PollQuery, wire::EndQuery, wire::PointQuery>;
std::unique_ptr<QueryKeeper> make_query_keeper(const NodeContext& node);

}  // namespace shoal
