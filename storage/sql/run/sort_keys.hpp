#pragma once

#include <shoal/result.hpp>

#include "storage/sql/plan/query_plan.hpp"

namespace shoal {

/// For each row, bytes that sort as the row does under these keys. No row's bytes are the start of another's.
Result<Column> encode_sort_keys(const std::vector<SortKey>& keys, const RowBatch& batch);

/// The rows of such a column in order. With a `count`, only that many of the first.
RowNumbers sorted_rows(const Column& encoded, std::uint64_t count = UINT64_MAX);

}  // namespace shoal
