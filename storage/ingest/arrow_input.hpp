#pragma once

#include <memory>
#include <vector>

#include "storage/arrow/arrow_source.hpp"
#include "storage/ingest/settings/read_settings.hpp"

namespace shoal {

/// The rows of Parquet or Arrow IPC files as one source, or null if the files are of other formats.
///
/// Its schema has the columns of every file, and then those of their NAME=VALUE folders. If `options` has
/// batches of its own, it gives those. Standard input that turns out to be text can still be opened after it.
Result<std::shared_ptr<ArrowSource>> open_arrow_input(std::vector<InputFile>& files,
                                                      const ReadSettings& settings,
                                                      const ReaderOptions& options);

/// The columns that these files' NAME=VALUE folders give, each in a type that writes every value back as it
/// is: a 64-bit integer, a date or text.
std::vector<ArrowField> folder_columns(const std::vector<std::vector<FolderValue>>& files);

}  // namespace shoal
