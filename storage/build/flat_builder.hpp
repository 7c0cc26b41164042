#pragma once

#include "storage/build/builder.hpp"
#include "storage/ingest/settings/reader_options.hpp"

namespace shoal {

/// Builds a flat store from the bytes of files, one after another, unpacking those in gzip or zstd.
/// Of `reading` it uses only the callbacks. Otherwise it is like build_chunks().
Result<BuildReport> build_flat(const std::vector<std::string>& paths, const ReaderOptions& reading,
                               const std::string& folder, const BuildOptions& options);

}  // namespace shoal
