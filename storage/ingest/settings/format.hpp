#pragma once

#include <optional>
#include <shoal/result.hpp>
#include <string_view>

namespace shoal {

enum class Format { csv, tsv, jsonl, json, dump, lines, avro, parquet, arrow };

/// The value of --format.
Result<Format> parse_format(std::string_view name);

/// What a file's name suggests, looking past `.gz` and `.zst`.
std::optional<Format> format_of_name(std::string_view path);

/// Whether text starts as a JSON object, or an array of them, does.
bool starts_as_json(std::string_view text);

/// Whether text starts as a line of `dump --json` does.
bool starts_as_dump(std::string_view text);

/// Fails, saying what to do instead, if a file starts as a spreadsheet, an archive or the like does.
Result<> refuse_foreign_format(std::string_view start);

}  // namespace shoal
