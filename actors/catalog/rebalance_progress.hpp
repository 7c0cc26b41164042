#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

/// How many partitions have different owners.
std::uint32_t count_differences(const std::vector<NodeId>& owners, const std::vector<NodeId>& others);

/// Those that the running rebalance has moved, and those that it will.
std::uint32_t partitions_in_all(const Catalog& catalog);

}  // namespace shoal
