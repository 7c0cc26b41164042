#pragma once

#include <shoal/result.hpp>

#include "storage/sql/plan/assembly.hpp"

namespace shoal {

/// Lists the blocks that `result` needs, each after its sources. Moves every filter as near to the tables as
/// it can go, drops the columns that nothing reads, and rules out segments by their statistics.
///
/// The order of each join is not chosen here, but when its rows have been counted.
Result<std::vector<BlockPointer>> optimize(const BlockPointer& result, ColumnMaker& columns);

}  // namespace shoal
