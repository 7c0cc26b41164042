#pragma once

#include "runtime/client/push_request.hpp"
#include "runtime/client/session.hpp"

namespace shoal {

/// In Unix milliseconds, what the slowest clock among the nodes that answer said at `begun`. Nodes stamp the
/// writes, so none of them can have stamped a later write with an earlier time.
Result<std::uint64_t> cluster_time_at(Session& session, const ClusterState& state, Time begun);

/// Has a node refuse the terms, if it would refuse the push for its as-of time or for the lack of one.
Result<> try_push_terms(Session& session, const ClusterState& state, const PushRequest& terms);

}  // namespace shoal
