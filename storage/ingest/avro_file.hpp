#pragma once

#include <string>

#include "storage/base/input_buffer.hpp"

namespace shoal {

struct AvroFile {
  std::string schema;
  /// Each record as one line of JSON, which that schema turns back into the same value.
  InputBuffer lines;
};

inline constexpr std::string_view avro_magic = "Obj\x01";

/// Reads the header of an object container file. Its blocks are read as the lines are.
Result<AvroFile> open_avro_file(InputBuffer bytes);

}  // namespace shoal
