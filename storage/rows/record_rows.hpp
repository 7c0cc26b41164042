#pragma once

#include "storage/forms/columns/cold_table.hpp"
#include "storage/forms/columns/column.hpp"
#include "storage/forms/matching/search_page.hpp"
#include "storage/rows/record_splitter.hpp"

namespace shoal {

/// The reason of the `conflict` that a value gives if it does not fit its column. It was written after the
/// survey, so a new survey has a column that holds it.
inline constexpr std::string_view columns_changed = "columns_changed";

/// A row for each record, whose key and value are as they are stored. `columns` are some of a survey's, and
/// each one's id is its place among them. The batch owns its text.
Result<RowBatch> rows_of(std::span<const StoredRecord> records, RecordSplitter& splitter,
                         const std::vector<TableColumn>& columns);

/// What rows_of() fails with.
Error misfit_cell(std::string_view key, const TableColumn& column, std::string_view cell);

}  // namespace shoal
