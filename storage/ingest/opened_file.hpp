#pragma once

#include <string>

#include "storage/base/input_buffer.hpp"
#include "storage/ingest/settings/read_settings.hpp"
#include "storage/ingest/text/text_input.hpp"

namespace shoal {

/// A file that is ready for the reader of its format.
struct OpenedFile {
  Format format;
  TextInput input;  ///< UTF-8; for `lines`, the bytes as they are, unless an encoding was named.
  /// Of an Avro file, whose records are given as `jsonl`.
  std::string avro_schema;
};

/// Unpacks a file's stored bytes, detects their format, decodes them and passes over --skip-rows.
///
/// What the file holds counts for more than its name. It is taken for `lines` only if there is no key and
/// nothing suggests columns. The user is then told `if_lines`.
Result<OpenedFile> open_file(
    const std::string& name, InputBuffer stored, const ReadSettings& settings,
    std::string_view if_lines = "read as lines, each keyed by its number. If it has columns, add `key`.");

}  // namespace shoal
