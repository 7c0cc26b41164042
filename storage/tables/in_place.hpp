#pragma once

#include <functional>

#include "storage/tables/inference.hpp"

namespace shoal {

// Tables whose segments are a user's own CSV or JSON objects.

/// An object is parsed whole, in memory.
inline constexpr std::uint64_t in_place_bytes_max = std::uint64_t{96} << 20;

/// Makes the manifest of such a table, from segments that have only their object, group and folder values.
/// Each is fetched twice: for the types, then for its statistics.
Result<ColdTable> survey_in_place(std::vector<TableSegment> segments, const ReaderOptions& options,
                                  TypingOptions typing,
                                  const std::function<Result<std::string>(const TableSegment&)>& fetch);

/// The pages of one object, with only these columns. Each column's id is its place in the table.
Result<std::vector<RowBatch>> read_in_place(const ColdTable& table, const TableSegment& segment,
                                            std::string_view bytes, const std::vector<ColumnId>& columns);

}  // namespace shoal
