#pragma once

#include <span>
#include <string>

#include "storage/ingest/bytes/input_files.hpp"

namespace shoal {

/// The schema to store Avro files under. `first` is that of the first file, or empty if it is not Avro.
///
/// It is `first` if that can take the records of every file, and otherwise the last file's that can. If none
/// can, it is `first` again, and reading reports what does not fit. Only headers are read, and none of a
/// pipe.
std::string common_avro_schema(const std::string& first, std::span<const InputFile> files);

}  // namespace shoal
