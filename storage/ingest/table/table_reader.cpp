#include "storage/ingest/table/table_reader.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
#include "storage/base/unicode.hpp"
#include "storage/ingest/table/header_evidence.hpp"
#include "storage/ingest/table/quoting.hpp"
#include "storage/ingest/table/sample_rows.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

using Outcome = RowParser::Outcome;

/// Consumes a first line such as `sep=;`, which spreadsheets obey. Returns its separator, or nothing.
Result<std::string> take_separator_line(TextInput& input) {
  SHOAL_LET(sample, input.sample());
  std::string_view line = first_line(sample.text);
  if (line.starts_with('"')) line.remove_prefix(1);
  if (line.size() < 5 || !same_name(line.substr(0, 4), "sep=")) return std::string();
  std::string separator(1, line[4]);
  const bool has_more = line.find_first_not_of(separator + "\" \r\n", 4) != std::string_view::npos;
  if (has_more || separator.find_first_of("\"\r\n") == 0) return std::string();
  SHOAL_TRY(input.skip_lines(1));
  return separator;
}

constexpr std::string_view escape_remedy =
    "If a backslash escapes the quotes inside cells, add `escape=backslash`.";

bool has_unread_escape(std::string_view text, const Dialect& dialect) {
  return !dialect.has_backslash_escapes &&
         text.find(std::string{'\\', dialect.quote}) != std::string_view::npos;
}

/// Other flags that may explain a row of the wrong width, each after a space.
std::string quoting_remedies(Cells cells, const Dialect& dialect) {
  std::string remedies;
  const auto opens_single_quote = [](std::string_view cell) { return trimmed(cell).starts_with('\''); };
  if (dialect.quote != '\'' && std::ranges::any_of(cells, opens_single_quote))
    remedies += " If single quotes enclose cells, add `quote=single`.";
  const auto has_escape = [&](std::string_view cell) {
    return has_unread_escape(cell, dialect) || (!dialect.has_backslash_escapes && cell.ends_with('\\'));
  };
  if (std::ranges::any_of(cells, has_escape)) remedies += fmt::format(" {}", escape_remedy);
  return remedies;
}

Error quote_fault(Outcome outcome, std::string_view cell, const Dialect& dialect) {
  const std::string start =
      quote(first_line(cell).substr(0, std::min<std::size_t>(40, cell.find_first_of("\r\n"))));
  std::string remedy =
      "Close the quote, and double any quote inside it. If quotes are plain text in this file, add "
      "`quote=none`.";
  if (has_unread_escape(cell.substr(0, 4096), dialect)) remedy += fmt::format(" {}", escape_remedy);
  if (outcome == Outcome::text_after_quote) {
    return invalid("the quoted cell that starts {} goes on after its closing quote\n{}", start, remedy);
  }
  if (cell.size() < value_bytes_max / 2) {
    return invalid("the quote that opens the cell {} is never closed\n{}", start, remedy);
  }
  return make_error(
      ErrorCode::too_large,
      "the quote that opens the cell {} is not closed within the limit of {} MiB for a record\n{}", start,
      value_bytes_max >> 20, remedy);
}

}  // namespace

Result<TableReader> TableReader::open(TextInput input, ReadSettings settings, char usual_delimiter) {
  SHOAL_LET(declared, take_separator_line(input));
  if (settings.delimiter.empty()) settings.delimiter = declared;
  SHOAL_LET(sample, input.sample());
  const auto layout = detect_layout(sample, settings, usual_delimiter);
  if (!layout) return layout.error().at(input.place());

  TableReader table(std::move(input), std::move(settings), layout->dialect);
  table.line_ = table.input_.line();
  const auto lines_before = [&](std::size_t offset) {
    return count_line_ends(sample.text.substr(0, offset));
  };
  if (layout->key_row_offset) table.key_line_ = table.line_ + lines_before(*layout->key_row_offset);
  if (layout->title_bytes > 0) {
    table.input_.consume(layout->title_bytes, lines_before(layout->title_bytes));
    table.notify(
        fmt::format("passed over {} as a title; the header is on line {}. If that is wrong, add `skip_rows`.",
                    quote(trimmed(sample.text.substr(0, layout->title_bytes))), table.input_.line()));
  }
  table.needs_second_rules_ = layout->needs_second_rules;
  table.report_layout(*layout, {sample.text.substr(layout->title_bytes), sample.is_whole});
  SHOAL_TRY(table.read_header());
  SHOAL_TRY(table.survey_rows());
  return table;
}

void TableReader::report_layout(const TableLayout& layout, const TextInput::Sample& sample) const {
  const Dialect& dialect = layout.dialect;
  if (dialect.is_spaced) {
    notify(fmt::format(
        "the space after each '{0}' is read as part of the separator. To keep it, add `delimiter='{0}'`.",
        dialect.delimiter));
  }
  if (!layout.other_delimiter.empty()) {
    notify(
        fmt::format("read as the one column {}. If that is a title, and '{}' separates cells, add "
                    "`delimiter='{}'`. If not, `skip_rows=0` says so.",
                    quote(trimmed(first_line(sample.text))), layout.other_delimiter, layout.other_delimiter));
  }
  // A key is found by its name, and --skip-rows says where the header is.
  if (!settings_.columns.empty() || !settings_.key.empty() || settings_.skip_rows) return;
  if (const HeaderEvidence evidence = weigh_header(sample, dialect); evidence.seems_record()) {
    notify(
        fmt::format("line {} gives the columns' names, but has values such as {}. If it is a record, name "
                    "the columns with `columns`. If it is the header, `skip_rows={}` says so.",
                    input_.line(), quote(*evidence.value), input_.line() - 1));
  }
}

Result<> TableReader::read_header() {
  header_ = settings_.columns;
  if (!header_.empty()) return {};
  const Quotes quotes = parser_.dialect().quotes;
  if (quotes == Quotes::undecided) parser_.set_quotes(Quotes::enclose);
  SHOAL_LET(found, read_filled_row());
  bool has_enclosed_name = false;
  for (std::size_t i = 0; found && i < cells_.size(); ++i) {
    header_.emplace_back(trimmed(cells_[i]));
    has_enclosed_name |= parser_.is_enclosed(i);
    has_bare_name_ |= !parser_.is_enclosed(i);
  }
  if (!has_enclosed_name) parser_.set_quotes(quotes);
  return {};
}

// Empty cells at the end of a row are only trailing separators if the table's habits say so: otherwise
// an unquoted separator may have pushed an empty last cell out.
Result<> TableReader::survey_rows() {
  SHOAL_LET(rows, input_.sample());
  width_max_ = header_.size();
  std::size_t width = header_.size();
  while (width > 0 && header_[width - 1].empty()) --width;
  std::size_t narrowest = columns_max;
  bool has_empty_last_cell = false;
  visit_sample_rows(rows, parser_.dialect(), [&](const SampleRow& row) {
    const Cells cells = row.parsed.cells();
    width = std::max(width, std::min(used_width(cells), header_.size()));
    narrowest = std::min(narrowest, cells.size());
    has_empty_last_cell |= used_width(cells) < width;
  });
  width_max_ = has_empty_last_cell ? std::max(width_max_, narrowest) : columns_max;
  header_.resize(width);
  columns_ = make_names_distinct(header_, [&](const std::string& text) { notify(text); });
  if (const auto cell = settings_.quotes ? std::nullopt : find_single_quoted_cell(rows, parser_.dialect())) {
    notify(
        fmt::format("cells such as {} keep their single quotes. To remove them, add `quote=single`. If they "
                    "belong to the text, `quote` {} says so.",
                    quote(*cell), parser_.dialect().quotes == Quotes::enclose ? "double" : "none"));
  }
  return parser_.dialect().quotes == Quotes::undecided ? decide_quoting(rows) : Result<>();
}

Result<> TableReader::decide_quoting(const TextInput::Sample& rows) {
  const auto guess = guess_quoting(rows, parser_.dialect(), columns_.size());
  if (!guess) {
    const std::string_view before_quote = rows.text.substr(0, rows.text.find(parser_.dialect().quote));
    return guess.error().at(input_.place(input_.line() + count_line_ends(before_quote)));
  }
  parser_.set_quotes(guess->quotes);
  if (guess->is_close_call) {
    notify(guess->quotes == Quotes::plain
               ? "quotes around cells are kept as text. To remove them, add `quote=double`."
               : "quotes around cells are removed. To keep them, add `quote=none`.");
  }
  return {};
}

Result<std::size_t> TableReader::find_column(std::string_view name) const {
  auto column = shoal::find_column(name, columns_);
  if (column && std::ranges::count(header_, header_[*column]) > 1 && columns_[*column] == header_[*column]) {
    return invalid("{}: several columns are named {}\nName them all with `columns`, and add `skip_rows={}`.",
                   place(), quote(header_[*column]), line_);
  }
  if (column) return column;
  Error error = column.error().at(place());
  if (key_line_) {
    error.message +=
        fmt::format("\nIf the header is on line {}, add `skip_rows={}`.", *key_line_, *key_line_ - 1);
  } else if (settings_.columns.empty()) {
    error.message += "\nIf the file has no header, name its columns with `columns`.";
    if (columns_.size() == 1) error.message += " If it has several columns, add `delimiter`.";
  }
  return error;
}

Result<bool> TableReader::next() {
  for (;;) {
    SHOAL_LET(found, read_filled_row());
    if (!found) return false;
    if (is_header_again()) continue;
    if (cells_.size() != columns_.size()) SHOAL_TRY(fit_row());
    if (parser_.lines() > 1) report_joined_rows();
    return true;
  }
}

void TableReader::report_joined_rows() {
  if (settings_.quotes || has_told_of_joined_rows_) return;
  if (!may_be_joined_rows(parser_, columns_.size(), settings_.pad_rows)) return;
  has_told_of_joined_rows_ = true;
  notify(fmt::format(
      "lines {} to {} are read as one row, but a quoted cell in it holds what look like whole rows. If its "
      "quotes are plain text, add `quote=none`. If it is one cell, `quote` {} says so.{}",
      line_, line_ + parser_.lines() - 1, parser_.dialect().quote == '"' ? "double" : "single",
      quoting_remedies(cells_, parser_.dialect())));
}

bool TableReader::keeps_empty_row() const {
  if (!returns_empty_rows_) return false;
  if (settings_.keep_empty_rows) return true;
  // A program that quotes every cell, names too, writes a spreadsheet's blank rows in quotes.
  if (settings_.rules == ReadingRules::first || !has_bare_name_) return false;
  for (std::size_t i = 0; i < cells_.size(); ++i) {
    if (parser_.is_enclosed(i)) return true;
  }
  return false;
}

Result<bool> TableReader::read_filled_row() {
  while (!input_.ended() || !input_.view().empty()) {
    // Files that were joined end to end keep their byte-order marks.
    if (input_.view().starts_with(utf8_byte_order_mark)) input_.consume(utf8_byte_order_mark.size(), 0);
    const Outcome outcome = parser_.parse(input_.view(), input_.ended());
    if (outcome != Outcome::row) {
      SHOAL_TRY(recover(outcome));
      continue;
    }
    line_ = input_.line();
    input_.consume(parser_.bytes(), parser_.lines());
    cells_ = parser_.cells();
    if (used_width(cells_) > 0) return true;
    if (columns_.empty() || std::max<std::size_t>(cells_.size(), 1) != columns_.size()) continue;
    if (keeps_empty_row()) {
      needs_second_rules_ = true;
      return true;
    }
    ++empty_rows_;
  }
  return false;
}

Result<> TableReader::recover(Outcome outcome) {
  if (outcome == Outcome::needs_more) return input_.read_more();
  if (outcome == Outcome::too_many_cells) {
    return make_error(ErrorCode::too_large,
                      "{}: the row has more cells than the limit of {}\nCheck `delimiter` and `format`.",
                      input_.place(), columns_max);
  }
  if (outcome == Outcome::undecided_quote) {
    SHOAL_LET(rows, input_.sample());
    SHOAL_TRY(decide_quoting(rows));
    // Nothing decides it if the row is at fault either way, or is longer than the sample.
    if (parser_.dialect().quotes == Quotes::undecided) parser_.set_quotes(Quotes::enclose);
    return {};
  }
  const std::string_view text = input_.view();
  if (outcome == Outcome::open_quote && !input_.ended() && text.size() <= value_bytes_max)
    return input_.read_more();
  const std::uint64_t line = input_.line() + count_line_ends(text.substr(0, parser_.bytes()));
  return quote_fault(outcome, text.substr(parser_.bytes()), parser_.dialect()).at(input_.place(line));
}

bool TableReader::is_header_again() {
  // In a list of words, one word may well be the column's name.
  if (header_.size() < 2 || cells_.size() < header_.size()) return false;
  if (!std::equal(header_.begin(), header_.end(), cells_.begin(), same_name)) return false;
  if (used_width(cells_) > header_.size()) return false;
  if (!std::exchange(has_told_of_repeat_, true)) {
    notify(
        fmt::format("passed over line {}, and any like it, because it has only the columns' names.", line_));
  }
  return true;
}

Result<> TableReader::fit_row() {
  const std::size_t width = columns_.size();
  if (cells_.size() > width && cells_.size() <= width_max_ && used_width(cells_) <= width) {
    cells_ = cells_.first(width);
    return {};
  }
  if (cells_.size() < width && settings_.pad_rows) {
    padded_.assign(cells_.begin(), cells_.end());
    padded_.resize(width, "");
    cells_ = padded_;
    return {};
  }
  const std::string_view remedy = cells_.size() < width
                                      ? "Correct the row, or pass over a title with `skip_rows`. If it only "
                                        "lacks empty cells at its end, add `pad_rows`."
                                      : "Put quotes around a cell that holds the separator, or check "
                                        "`delimiter`, `columns` and `skip_rows`.";
  return invalid("{}: the row that starts {} has {} cell{}, but {} {} column{}\n{}{}", place(),
                 quote(cells_[0]), cells_.size(), cells_.size() == 1 ? "" : "s",
                 settings_.columns.empty() ? "the header has" : "`columns` names", width,
                 width == 1 ? "" : "s", remedy, quoting_remedies(cells_, parser_.dialect()));
}

void TableReader::notify(std::string_view text) const {
  settings_.notify(fmt::format("{}: {}", input_.name(), text));
}

}  // namespace shoal
