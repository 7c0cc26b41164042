#pragma once

#include <cstddef>
#include <optional>
#include <shoal/result.hpp>

#include "storage/ingest/settings/read_settings.hpp"
#include "storage/ingest/text/row_parser.hpp"
#include "storage/ingest/text/text_input.hpp"

namespace shoal {

/// How a table is written, and where in its file it starts.
struct TableLayout {
  Dialect dialect;
  std::size_t title_bytes = 0;  ///< What stands above the header.
  /// Where a later row has the key's columns, if the header does not.
  std::optional<std::size_t> key_row_offset;
  /// Of a table of one column: a separator that fits well too, if the header is really a title.
  std::string other_delimiter;
  /// Whether ReadingRules::first finds another layout, or none.
  bool needs_second_rules = false;
};

/// Detects whatever `settings` leaves open.
///
/// Each usual separator is tried. The winner is the one whose header has the key's columns, and then the one
/// under which most rows are as wide as the header. `usual_delimiter` is for a table of one column.
/// A separator that only the rows below the first line have does not win by calling that line a title, unless
/// something else shows it to be one. Fails if two do equally well.
Result<TableLayout> detect_layout(const TextInput::Sample& sample, const ReadSettings& settings,
                                  char usual_delimiter);

/// Whether text about which nothing is known has rows of several cells, and as many in each.
bool looks_like_table(const TextInput::Sample& sample);

}  // namespace shoal
