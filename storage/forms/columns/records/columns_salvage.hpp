#pragma once

#include "storage/forms/lookup/salvage.hpp"

namespace shoal {

/// rewrite_chunk() for the columns form: writes each page that is intact in some copy, replacing any files at
/// the paths. A page proves itself, so this needs no index, and no `directory`. Copies may have any size.
///
/// If no page is lost, the files are the original ones, and the result equals `remains.summary`. Otherwise
/// they are a valid chunk, with the same stamp, of the records that are left. There may be none. Blocks.
Result<ChunkSummary> rewrite_columns_chunk(const ChunkRemains& remains, const std::string& data_path,
                                           const std::string& index_path);

}  // namespace shoal
