#pragma once

#include <shoal/cold.capnp.h>

#include "actors/kit/request_list.hpp"
#include "actors/node_wiring.hpp"

namespace shoal {

using ColdRequests = RequestList<wire::PutObject, wire::ReadObject, wire::ListObjects, wire::RemoveObjects,
                                 wire::WantSegments, wire::NextSegment, wire::ForgetSegments,
                                 wire::ShowDevice, wire::StartQuery, wire::PollQuery, wire::EndQuery>;

void add_cold_actors(NodeWiring& node);

}  // namespace shoal
