#pragma once

#include <shoal/point_query.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

class SurveyCache;

/// Answers SQL that looks up a few keys of one store, on the caller's thread and with one get.
///
/// It declines whatever would take longer: other SQL, a store whose columns the node has yet to find, and
/// large records. It declines every failure too, which an ordinary query then explains or recovers from.
Reply<wire::PointQuery> answer_point_query(Actor& actor, const NodeContext& node, SurveyCache& surveys,
                                           Message<wire::PointQuery> request, Time deadline);

}  // namespace shoal
