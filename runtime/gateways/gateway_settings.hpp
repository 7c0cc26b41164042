#pragma once

#include <string>

#include "runtime/transport/connection.hpp"

namespace shoal {

struct RedisSettings {
  /// The store of keys that name none. It may be empty.
  std::string default_store;
  /// Whether the writes after MULTI are applied, one by one.
  bool non_atomic_multi = false;
};

/// How a node listens, on all its gateways.
struct GatewaySettings {
  /// Empty if there is no TLS.
  std::string tls_folder;
  /// All but its `tls`, which is loaded when the node starts.
  ListenTerms terms;
  RedisSettings redis;
};

}  // namespace shoal
