#pragma once

#include "runtime/gateways/gateway_context.hpp"

namespace shoal {

/// Answers HTTP/1.1 on the listener's connections: the routes of docs/reference/routes.md, and the console.
void serve_http(Listener& listener, const GatewayContexts& gateways);

}  // namespace shoal
