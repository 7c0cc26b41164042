#pragma once

#include <string>

#include "runtime/transport/connection.hpp"

namespace shoal {

/// How a node listens, on all its gateways.
struct GatewaySettings {
  /// Empty if there is no TLS.
  std::string tls_folder;
  /// All but its `tls`, which is loaded when the node starts.
  ListenTerms terms;
};

}  // namespace shoal
