#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "storage/base/input_buffer.hpp"
#include "storage/base/notify.hpp"
#include "storage/base/random_access.hpp"
#include "storage/ingest/bytes/folder_values.hpp"

namespace shoal {

class ObjectStore;

struct InputFile {
  std::string path;                    ///< "-" is standard input.
  std::optional<std::uint64_t> bytes;  ///< Unknown for a pipe.
  /// Those of its folders below the deepest one that holds all that the user named.
  std::vector<FolderValue> folder_values;
  /// Of a file at a URL: where it is, its name there, and what would change if it did.
  std::shared_ptr<ObjectStore> store;
  std::string object;
  std::string identity;
  /// Of a pipe that has been looked into: its bytes, with none consumed.
  std::shared_ptr<InputBuffer> opened;

  /// What messages call it.
  std::string name() const { return path == "-" ? "standard input" : path; }
};

/// The files that `paths` stand for, in order. Each is a path, a URL or "-". A folder stands for the files
/// below it, sorted by name, without the hidden ones. Opens nothing, so a named pipe is left undisturbed.
Result<std::vector<InputFile>> list_input_files(const std::vector<std::string>& paths, const Notify& notify);

/// The bytes of a file as they are stored. `on_read` is told the size of each read.
Result<InputBuffer> open_input_file(const InputFile& file, std::function<void(std::size_t)> on_read);

/// The first `bytes` of a file, or all of a shorter one. A pipe can still be read from its start.
Result<std::string> peek_input_file(InputFile& file, std::size_t bytes);

/// The same bytes, at any offset. A pipe is first copied to a temporary file.
Result<std::shared_ptr<RandomAccess>> open_random_access(const InputFile& file,
                                                         std::function<void(std::size_t)> on_read);

}  // namespace shoal
