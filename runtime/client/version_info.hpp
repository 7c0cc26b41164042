#pragma once

#include <shoal/client.hpp>

#include "actors/catalog/catalog.hpp"

namespace shoal {

/// The size of one copy of each of its forms together: on the ring, or else on its device.
std::uint64_t bytes_in_all_forms(const Version& version);

/// As users are shown it.
VersionInfo describe_version(const Store& store, const Version& version);

}  // namespace shoal
