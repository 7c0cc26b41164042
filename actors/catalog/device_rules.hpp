#pragma once

#include "actors/catalog/cold_catalog.hpp"

namespace shoal {

/// Refuses settings that are out of range, or do not go together. It contacts nothing.
Result<> check_device(wire::ColdDevice::Reader device);

/// Refuses such a device, and any change to one that a table is on. `after` is `before` with the device's
/// document changed.
Result<> check_device_rules(const Catalog& before, const Catalog& after, std::string_view name);

}  // namespace shoal
