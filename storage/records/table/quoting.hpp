#pragma once

#include <cstddef>
#include <shoal/result.hpp>

#include "storage/records/table/row_parser.hpp"
#include "storage/records/text/text_input.hpp"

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

}  // namespace shoal
