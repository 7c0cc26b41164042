#pragma once

#include <optional>
#include <string>

#include "storage/ingest/text/row_parser.hpp"
#include "storage/ingest/text/text_input.hpp"

namespace shoal {

/// What the cells of a table's first row say about whether they are names. Words above words say nothing.
struct HeaderEvidence {
  /// Some column has a word above numbers, dates or the like.
  bool has_name = false;
  /// A number, date or the like, above others of its kind.
  std::optional<std::string> value;
  /// One of the cells is in a later row too.
  bool has_repeated_cell = false;

  bool seems_record() const { return value && !has_name; }
};

/// `table` starts at the row in question.
HeaderEvidence weigh_header(const TextInput::Sample& table, const Dialect& dialect);

}  // namespace shoal
