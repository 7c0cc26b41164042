#pragma once

#include <memory>
#include <string>

#include "storage/ingest/record_source.hpp"
#include "storage/ingest/settings/reader_options.hpp"

namespace shoal {

/// Reads a text file of keys, one a line, as records with no value. Empty lines are passed over. Of the
/// options, only the encoding and the notices apply.
Result<std::unique_ptr<RecordSource>> open_key_list(const std::string& path, const ReaderOptions& options);

}  // namespace shoal
