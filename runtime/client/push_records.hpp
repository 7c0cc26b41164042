#pragma once

#include "runtime/client/session.hpp"
#include "storage/build/builder.hpp"
#include "storage/ingest/settings/reader_options.hpp"

namespace shoal {

// What the library's options for a push say about reading, and about building.
ReaderOptions reader_options_of(const PushOptions& options);
BuildOptions build_options_of(const PushOptions& options);

/// Builds a version from files, or from `batches` if that is not null, and pushes it. Gives its number.
Result<std::uint64_t> push_records(Session& session, std::string_view store,
                                   const std::vector<std::string>& files,
                                   std::shared_ptr<ArrowSource> batches, const PushOptions& options);

}  // namespace shoal
