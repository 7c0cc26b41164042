#pragma once

#include <shoal/rebalance.capnp.h>

#include <array>
#include <ctime>

#include <shoal/text.hpp>
#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/rebalance_progress.hpp"
#include "actors/kit/request.hpp"
#include "runtime/reports/json.hpp"

namespace shoal {

// What the command line and HTTP both say about the catalog.

/// In the order of SchedulingPolicy.
inline constexpr std::array<std::string_view, 3> scheduler_names{"rank", "fcfs", "max-queries"};

Json versions_json(const Store& store);

/// Of those that users can see.
Json tables_json(const std::vector<TableEntry>& entries);

// Only while a rebalance is running.

std::string rebalance_doing(const Answer<wire::ShowRebalance>& shown);
Json::Fields rebalance_fields(const Catalog& catalog, const Answer<wire::ShowRebalance>& shown);

}  // namespace shoal
