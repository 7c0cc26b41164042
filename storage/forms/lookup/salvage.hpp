#pragma once

#include <functional>

#include "storage/forms/lookup/format.hpp"
#include "storage/forms/lookup/manifest.hpp"

namespace shoal {

/// Copies of one chunk's files, any or all of which may be damaged. Each has the size that it should have.
struct ChunkRemains {
  ChunkSummary summary;
  DirectoryShape directory;
  std::vector<std::string> data_paths;
  std::vector<std::string> index_paths;
};

/// Visits, in order, each record that is intact in some copy. A record proves itself and its place, so this
/// needs no index, though one makes it quicker to pass over damage. Blocks.
Result<> visit_intact_records(const ChunkRemains& remains,
                              const std::function<void(const EncodedRecord&)>& visit);

/// Writes those records as a chunk, replacing any files at the paths. If no record is lost, the chunk's own
/// stamp and directory give the original files. Blocks.
Result<ChunkSummary> rewrite_chunk(const ChunkRemains& remains, const std::string& data_path,
                                   const std::string& index_path, std::uint64_t stamp,
                                   DirectoryShape directory);

}  // namespace shoal
