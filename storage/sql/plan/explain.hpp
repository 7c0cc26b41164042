#pragma once

#include "storage/sql/plan/query_plan.hpp"

namespace shoal {

/// The lines of EXPLAIN: each block, with the segments and disk groups that it needs.
std::vector<std::string> explain_plan(const QueryPlan& plan);

/// The smallest cache in which the plan can run: one segment of each relation of its widest join.
std::uint64_t cache_bytes_needed(const QueryPlan& plan);

}  // namespace shoal
