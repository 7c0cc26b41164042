#pragma once

#include "runtime/client/push_request.hpp"
#include "runtime/client/pushes/build_step.hpp"
#include "runtime/client/pushes/push_job.hpp"

namespace shoal {

/// Then the as-of time is not in the terms, since only the nodes know it.
bool is_as_of_now(wire::Push::Reader request);

/// Refuses options that are out of range or do not go together, and gives the terms that they ask for.
Result<PushRequest> read_push_options(wire::Push::Reader request, const BuildStep& step,
                                      const PushCaller& caller);

}  // namespace shoal
