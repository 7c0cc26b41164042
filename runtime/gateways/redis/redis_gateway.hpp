#pragma once

#include "runtime/gateways/gateway_context.hpp"

namespace shoal {

/// Answers the listener's connections in the Redis protocol. See docs/reference/redis.md.
void serve_redis(Listener& listener, const GatewayContexts& gateways);

}  // namespace shoal
