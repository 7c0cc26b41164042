#include "storage/records/table/quoting.hpp"

#include <algorithm>

#include "storage/base/errors.hpp"
#include "storage/records/table/sample_rows.hpp"

namespace shoal {
namespace {

struct Evidence {
  std::size_t rows = 0;
  std::size_t rows_with_enclosed = 0;
  std::size_t rows_that_need_quotes = 0;  ///< They fit the table only if quotes enclose.
  std::size_t rows_read_two_ways = 0;     ///< One row if quotes enclose, and several good ones if not.
  std::size_t doubled = 0;                ///< Enclosed cells with a quote inside.
  std::size_t customary = 0;              ///< Enclosed cells that a spreadsheet would have enclosed.
  std::size_t stray = 0;                  ///< Quotes that no program which encloses cells would write.
};

bool fits(Cells cells, std::size_t width) {
  return cells.size() >= width && used_width(cells) <= width;
}

bool fits_as_plain_text(std::string_view text, Dialect dialect, std::size_t width) {
  dialect.quotes = Quotes::plain;
  bool all_fit = true;
  visit_sample_rows({text, true}, dialect,
                    [&](const SampleRow& row) { all_fit &= fits(row.parsed.cells(), width); });
  return all_fit;
}

void weigh_row(const SampleRow& row, std::size_t width, Evidence& evidence) {
  const Dialect& dialect = row.parsed.dialect();
  const Cells cells = row.parsed.cells();
  ++evidence.rows;
  if (row.text.find(dialect.quote) == std::string_view::npos) return;

  const bool plain_fits = fits_as_plain_text(row.text, dialect, width);
  if (!fits(cells, width)) {
    evidence.stray += plain_fits;
    return;
  }
  evidence.rows_that_need_quotes += !plain_fits;
  evidence.rows_read_two_ways += plain_fits && row.parsed.lines() > 1;
  bool has_enclosed = false;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const bool has_quote = cells[i].find(dialect.quote) != std::string_view::npos;
    if (row.parsed.is_enclosed(i)) {
      has_enclosed = true;
      evidence.doubled += has_quote;
      evidence.customary += cells[i].empty() || cells[i].find_first_of(",;") != std::string_view::npos;
    } else {
      evidence.stray += has_quote;
    }
  }
  evidence.rows_with_enclosed += has_enclosed;
}

}  // namespace

Result<QuotingGuess> guess_quoting(const TextInput::Sample& rows, const Dialect& dialect, std::size_t width) {
  if (rows.text.find(dialect.quote) == std::string_view::npos) return QuotingGuess{};
  Evidence seen;
  visit_sample_rows(rows, dialect, [&](const SampleRow& row) {
    const bool may_be_cut = !rows.is_whole && row.text.end() == rows.text.end();
    if (!may_be_cut) weigh_row(row, width, seen);
  });

  if (seen.rows_that_need_quotes > 0) return QuotingGuess{Quotes::enclose};
  if (seen.doubled > 0 && seen.doubled >= seen.stray) return QuotingGuess{Quotes::enclose, seen.stray > 0};
  if (seen.stray > 0) return QuotingGuess{Quotes::plain, seen.rows_with_enclosed > 0};
  if (seen.rows > 1 && seen.rows_with_enclosed == seen.rows) return QuotingGuess{Quotes::enclose};
  if (seen.rows_read_two_ways > 0) {
    return invalid(
        "a quote opens on one line and closes on a later one, and each of those lines could be a row\n"
        "Add --quote double if quotes enclose cells, or --quote none if they are plain text.");
  }
  if (seen.rows_with_enclosed == 0) return QuotingGuess{};
  return QuotingGuess{seen.customary > 0 ? Quotes::enclose : Quotes::plain, true};
}

}  // namespace shoal
