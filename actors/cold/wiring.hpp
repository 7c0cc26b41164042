#pragma once

#include "actors/kit/request_list.hpp"
#include "actors/node_wiring.hpp"

namespace shoal {

using ColdRequests = RequestList<>;

inline void add_cold_actors(NodeWiring& /*node*/) {}

}  // namespace shoal
