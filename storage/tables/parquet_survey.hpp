#pragma once

#include "storage/forms/columns/cold_table.hpp"

namespace shoal {

/// A Parquet file on a device.
struct FoundParquet {
  std::string object;
  std::uint32_t group = 0;
  std::vector<FolderValue> folder_values;
  AttachedParquet file;
};

/// Makes the manifest of a table whose segments are the row groups of these files, from their footers alone.
///
/// The table has the columns of every file, matched by name, and then those of their folders. An error names
/// the file. There is at least one.
Result<ColdTable> survey_parquet(std::vector<FoundParquet> files, unsigned threads);

}  // namespace shoal
