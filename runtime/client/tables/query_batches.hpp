#pragma once

#include "runtime/client/tables/query_result.hpp"
#include "storage/arrow/arrow_source.hpp"
#include "storage/ingest/bytes/input_files.hpp"

namespace shoal {

/// Gives a result's rows: at least one batch, and then nothing at the end.
using NextRows = std::function<Result<std::optional<PolledRows>>()>;

/// A result that is stopped early ends in an error, so that it cannot pass for the whole.
NextRows whole_result(std::shared_ptr<QueryResult> result);

/// A result as Arrow batches. It waits for the first rows, so that most failures are reported here.
/// `on_columns` may be empty. `notify` is told of columns that are renamed, since their names must differ.
Result<std::unique_ptr<ArrowSource>> open_query_batches(
    NextRows next_rows, const std::function<void(const std::vector<SqlColumn>&)>& on_columns,
    const Notify& notify);

}  // namespace shoal
