#pragma once

#include "runtime/node/config.hpp"
#include "runtime/process/runtime.hpp"

namespace shoal {

/// For a cluster that is stopped. `port` is the first node's, and 0 picks free ones.
Result<> choose_ports(Runtime& runtime, ClusterConfig& config, std::optional<std::uint64_t> port);

/// For nodes that have none: the next free ports after those that it has.
Result<> choose_further_ports(Runtime& runtime, ClusterConfig& config);

/// Gives each node that is not running the two other gateways. A port that is taken gives way to another.
Result<> choose_gateway_ports(Runtime& runtime, ClusterConfig& config);

}  // namespace shoal
