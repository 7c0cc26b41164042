#pragma once

#include <cstddef>
#include <functional>
#include <string_view>

#include "storage/ingest/text/row_parser.hpp"
#include "storage/ingest/text/text_input.hpp"

namespace shoal {

struct SampleRow {
  const RowParser& parsed;
  std::string_view text;  ///< Within the sample, with its line end.
  bool follows_blank;
};

/// Visits the first rows of a sample that are not blank, for detection. Never fails: undecided quotes
/// enclose, and where quotes are at fault the line is read as plain text.
void visit_sample_rows(const TextInput::Sample& sample, Dialect dialect,
                       const std::function<void(const SampleRow&)>& visit);

}  // namespace shoal
