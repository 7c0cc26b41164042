#include "storage/ingest/table/quoting.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/unicode.hpp"
#include "storage/ingest/table/sample_rows.hpp"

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

std::size_t count_delimiters(std::string_view line, std::string_view delimiter) {
  std::size_t count = 0;
  for (std::size_t at = line.find(delimiter); at != std::string_view::npos; at = line.find(delimiter, at + 1))
    ++count;
  return count;
}

/// `before` and `after` count the row's cells on each side of this one.
bool holds_rows(std::string_view cell, std::size_t before, std::size_t after, const Dialect& dialect,
                std::size_t width, bool pads_rows) {
  if (cell.find_first_of("\r\n") == std::string_view::npos) return false;
  // Prose and addresses have a space after each comma.
  const std::size_t delimiters = count_delimiters(cell, dialect.delimiter);
  if (delimiters == 0 ||
      (!dialect.is_spaced && count_delimiters(cell, dialect.delimiter + ' ') == delimiters))
    return false;
  for (bool is_first = true;; is_first = false) {
    const std::size_t line_end = cell.find_first_of("\r\n");
    const bool is_last = line_end == std::string_view::npos;
    const std::string_view line = cell.substr(0, line_end);
    const std::size_t cells =
        (is_first ? before : 0) + count_delimiters(line, dialect.delimiter) + 1 + (is_last ? after : 0);
    const bool is_row = cells == width || (pads_rows && cells > 1 && cells < width);
    if (!is_row && (is_first || is_last || !is_blank(line))) return false;
    if (is_last) return true;
    cell.remove_prefix(line_end + 1);
  }
}

}  // namespace

bool may_be_joined_rows(const RowParser& row, std::size_t width, bool pads_rows) {
  const Cells cells = row.cells();
  // The rows may all end with a separator.
  width = std::max(width, cells.size());
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (holds_rows(cells[i], i, cells.size() - i - 1, row.dialect(), width, pads_rows)) return true;
  }
  return false;
}

std::optional<std::string> find_single_quoted_cell(const TextInput::Sample& rows, const Dialect& dialect) {
  if (dialect.quote == '\'' || rows.text.find('\'') == std::string_view::npos) return std::nullopt;
  struct Tally {
    std::size_t filled = 0;
    std::size_t quoted = 0;
    std::string example;
  };
  std::vector<Tally> columns;
  visit_sample_rows(rows, dialect, [&](const SampleRow& row) {
    const Cells cells = row.parsed.cells();
    columns.resize(std::max(columns.size(), cells.size()));
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const std::string_view cell = trimmed(cells[i]);
      columns[i].filled += !cell.empty() && cell != "NULL";
      if (cell.size() < 2 || cell.front() != '\'' || cell.back() != '\'' || row.parsed.is_enclosed(i))
        continue;
      if (columns[i].quoted++ == 0) columns[i].example = cell;
    }
  });
  for (const Tally& column : columns) {
    if (column.quoted > 0 && column.quoted * 2 >= column.filled) return column.example;
  }
  return std::nullopt;
}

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
        "a quote opens on one line and closes on a later one, and each of those lines could be a row\nAdd "
        "`quote=double` if quotes enclose cells, or `quote=none` if they are plain text.");
  }
  if (seen.rows_with_enclosed == 0) return QuotingGuess{};
  return QuotingGuess{seen.customary > 0 ? Quotes::enclose : Quotes::plain, true};
}

}  // namespace shoal
