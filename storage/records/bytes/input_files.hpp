#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "storage/records/bytes/input_buffer.hpp"

namespace shoal {

/// Tells the user of a decision that was made for them.
using Notify = std::function<void(const std::string&)>;

struct InputFile {
  std::string path;                    ///< "-" is standard input.
  std::optional<std::uint64_t> bytes;  ///< Unknown for a pipe.

  /// What messages call it.
  std::string name() const { return path == "-" ? "standard input" : path; }
};

/// The files that `paths` stand for, in order. A folder stands for the files below it, sorted by name,
/// without those whose names start with `.` or `_`. Opens nothing, so a named pipe is left undisturbed.
Result<std::vector<InputFile>> list_input_files(const std::vector<std::string>& paths, const Notify& notify);

/// The bytes of a file as they are stored. `on_read` is told the size of each read.
Result<InputBuffer> open_input_file(const InputFile& file, std::function<void(std::size_t)> on_read);

}  // namespace shoal
