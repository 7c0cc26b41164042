#pragma once

#include <cstddef>
#include <optional>
#include <shoal/result.hpp>
#include <string>

#include "storage/ingest/text/row_parser.hpp"
#include "storage/ingest/text/text_input.hpp"

namespace shoal {

struct QuotingGuess {
  Quotes quotes = Quotes::undecided;
  bool is_close_call = false;  ///< Some cells would read well the other way too.
};

/// What quotes mean in rows of tab-separated text that should have `width` cells. Spreadsheets enclose
/// cells in them, while databases and most programs write them as plain text.
///
/// Undecided if the sample has no quotes. Fails if the two readings both fit but give different rows.
Result<QuotingGuess> guess_quoting(const TextInput::Sample& rows, const Dialect& dialect, std::size_t width);

/// Whether a row of a table with `width` columns may be several, which two stray quotes have joined: a cell
/// has line breaks, and each line would be a row if its quotes were text. Such rows may be short if
/// `pads_rows` is set.
bool may_be_joined_rows(const RowParser& row, std::size_t width, bool pads_rows);

/// A cell in single quotes, from a column in which at least half are, if the dialect does not remove them.
std::optional<std::string> find_single_quoted_cell(const TextInput::Sample& rows, const Dialect& dialect);

}  // namespace shoal
