#pragma once

#include <shoal/latency.capnp.h>

#include "runtime/service/operation_context.hpp"

namespace shoal {

Answer<wire::ShowLatencies> serve_show_latencies(OperationContext& context,
                                                 const Message<wire::ShowLatencies>& request);

}  // namespace shoal
