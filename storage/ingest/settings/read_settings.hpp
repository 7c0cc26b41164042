#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "storage/ingest/bytes/input_files.hpp"
#include "storage/ingest/settings/format.hpp"
#include "storage/ingest/settings/reader_options.hpp"
#include "storage/ingest/text/row_parser.hpp"

namespace shoal {

/// ReaderOptions, checked and parsed. What is empty is left to detection.
struct ReadSettings {
  std::vector<std::string> key;
  std::optional<Format> format;
  std::string encoding;  ///< In capitals.
  std::string delimiter;
  char quote = '"';
  std::optional<Quotes> quotes;
  std::vector<std::string> columns;
  std::optional<std::uint64_t> skip_rows;
  bool pad_rows = false;
  bool keeps_siblings = false;
  bool has_backslash_escapes = false;
  bool keep_empty_rows = false;
  ReadingRules rules = ReadingRules::newest;
  /// Whether the caller makes the keys, so that records are given without. `key` then only helps to find a
  /// header.
  bool omits_keys = false;
  Notify notify = [](const std::string&) {};
};

Result<ReadSettings> parse_settings(const ReaderOptions& options);

}  // namespace shoal
