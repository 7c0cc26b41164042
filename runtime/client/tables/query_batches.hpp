#pragma once

#include "runtime/client/tables/query_result.hpp"
#include "storage/arrow/arrow_source.hpp"

namespace shoal {

/// A result as Arrow batches. It waits for the first rows, so that most failures are reported here. One that
/// is stopped early ends in an error, so that it cannot pass for the whole.
Result<std::unique_ptr<ArrowSource>> open_query_batches(std::shared_ptr<QueryResult> result,
                                                        const SqlOptions& options);

}  // namespace shoal
