#pragma once

#include "runtime/gateways/gateway_context.hpp"

namespace shoal {

/// Answers the listener's connections in Shoal's own protocol.
///
/// A connection that sends faster than it reads is not read until it catches up. One that sends a malformed
/// or oversized frame is told why, in a failure with id 0, and closed.
void serve_native(Listener& listener, const GatewayContexts& gateways);

}  // namespace shoal
