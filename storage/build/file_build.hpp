#pragma once

#include <vector>

#include "storage/build/builder.hpp"
#include "storage/ingest/settings/reader_options.hpp"
#include "storage/schemas/schema_choice.hpp"

namespace shoal {

/// Reads users' files into a build, as build_chunks() does. For a searchable one give the layout `records`:
/// the files' format may make it `lines` or `flat`.
Result<BuildReport> build_from_files(const std::vector<std::string>& paths, const ReaderOptions& reading,
                                     const std::string& folder, BuildOptions options,
                                     const SchemaChooser& choose_schema = {});

}  // namespace shoal
