#pragma once

#include "runtime/client/node_calls.hpp"

namespace shoal {

/// Checks that the device can be reached, finds which nodes have it if it is folders, and enters it in the
/// catalog. Adding the same device again is no error.
Result<Device> add_device(Session& session, const ClusterState& state, const Device& device);

/// Refuses a device that a table is on. Nothing on the device is deleted. A drop that is made again with
/// the same random `id` is applied once.
Result<> drop_device(Session& session, const std::string& name, std::uint64_t id);

}  // namespace shoal
