#include "storage/ingest/table/layout.hpp"

#include <algorithm>
#include <tuple>

#include <shoal/errors.hpp>
#include "storage/base/unicode.hpp"
#include "storage/ingest/table/header_evidence.hpp"
#include "storage/ingest/table/sample_rows.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

// In the order of preference. The last is Hive's.
constexpr std::string_view delimiters = "\t,;|\x01";
constexpr std::size_t title_rows_max = 50;
constexpr std::size_t full_title_rows_max = 2;
constexpr double clear_lead = 0.1;

struct RowShape {
  std::size_t offset = 0;
  std::size_t width = 0;
  std::size_t used = 0;    ///< Up to the last cell that is not empty.
  std::size_t filled = 0;  ///< Cells that are not empty.
  bool follows_blank = false;
  bool is_comment = false;
  bool has_key = false;
};

using Shapes = std::span<const RowShape>;

struct Candidate {
  TableLayout layout;
  bool is_confirmed = false;  ///< By --key or --columns.
  std::size_t width = 0;
  double fitting_share = 0;
  /// Of the rows below the header, those with several cells, and no more than it has.
  double divided_share = 0;
  bool divides_next_row = false;
  /// Whether a blank row or a `#` marks what is above the header.
  bool has_marked_title = false;

  auto standing() const { return std::tuple(is_confirmed, width > 1); }
};

bool has_columns(Cells cells, const std::vector<std::string>& names) {
  return !names.empty() && std::ranges::all_of(names, [&](const std::string& name) {
    return std::ranges::any_of(cells, [&](std::string_view cell) { return same_name(cell, name); });
  });
}

std::vector<RowShape> measure_rows(const TextInput::Sample& sample, const Dialect& dialect,
                                   const std::vector<std::string>& key) {
  std::vector<RowShape> rows;
  visit_sample_rows(sample, dialect, [&](const SampleRow& row) {
    const Cells cells = row.parsed.cells();
    rows.push_back({.offset = static_cast<std::size_t>(row.text.data() - sample.text.data()),
                    .width = cells.size(),
                    .used = used_width(cells),
                    .filled = cells.size() - std::ranges::count(cells, std::string_view()),
                    .follows_blank = row.follows_blank,
                    .is_comment = row.text.starts_with('#'),
                    .has_key = rows.size() <= title_rows_max && has_columns(cells, key)});
  });
  return rows;
}

bool fits(const RowShape& row, const RowShape& header) {
  return row.used <= header.width && row.width >= header.used;
}

double fitting_share(Shapes rows, std::size_t header) {
  const Shapes below = rows.subspan(header + 1);
  const auto fitting =
      std::ranges::count_if(below, [&](const RowShape& row) { return fits(row, rows[header]); });
  return below.empty() ? 1 : static_cast<double>(fitting) / static_cast<double>(below.size());
}

/// Whether the rows above `header` could be a title. Rows as full as the header may well be records, so only
/// a couple are let through, and only if a blank row sets them apart.
bool has_only_title_above(Shapes rows, std::size_t header) {
  const std::size_t full = std::ranges::count_if(rows.first(header), [&](const RowShape& row) {
    return !row.is_comment && row.filled >= rows[header].filled;
  });
  return full == 0 || (full <= full_title_rows_max && rows[header].follows_blank);
}

std::optional<std::size_t> find_header_by_key(Shapes rows) {
  std::optional<std::size_t> first;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (!rows[i].has_key || !has_only_title_above(rows, i)) continue;
    if (!rows[i].is_comment && fitting_share(rows, i) > 0.5) return i;
    if (!first) first = i;
  }
  return first;
}

/// The first row that spans most of the table's width.
std::size_t find_header_by_shape(Shapes rows) {
  std::vector<std::size_t> widths;
  for (const RowShape& row : rows) widths.push_back(row.used);
  std::ranges::sort(widths);
  const std::size_t width = widths[widths.size() / 2];
  for (std::size_t i = 0; i < std::min(rows.size(), title_rows_max); ++i) {
    const bool spans = rows[i].used * 2 > width && (rows[i].filled > 1 || width <= 2);
    const bool is_set_apart = rows[i].is_comment || (i + 1 < rows.size() && rows[i + 1].follows_blank);
    if (spans && !(is_set_apart && fitting_share(rows, i) < 0.5)) return i;
  }
  return 0;
}

Candidate try_dialect(const TextInput::Sample& sample, const Dialect& dialect, const ReadSettings& settings) {
  const std::vector<RowShape> rows = measure_rows(sample, dialect, settings.key);
  Candidate candidate{{dialect}};
  if (rows.empty()) return candidate;

  std::size_t header = 0;
  if (settings.columns.empty()) {
    if (!settings.skip_rows) {
      const auto by_key = find_header_by_key(rows);
      header = by_key ? *by_key : find_header_by_shape(rows);
    }
    candidate.is_confirmed = rows[header].has_key;
    const auto key_row = std::ranges::find_if(rows, &RowShape::has_key);
    if (!candidate.is_confirmed && key_row != rows.end()) candidate.layout.key_row_offset = key_row->offset;
  } else {
    candidate.is_confirmed =
        fits(rows[0], {.width = settings.columns.size(), .used = settings.columns.size()});
  }
  candidate.layout.title_bytes = header > 0 ? rows[header].offset : 0;
  candidate.width = rows[header].width;
  candidate.fitting_share = fitting_share(rows, header);
  const Shapes below = Shapes(rows).subspan(header + 1);
  const auto divided = std::ranges::count_if(
      below, [&](const RowShape& row) { return row.width > 1 && row.used <= candidate.width; });
  candidate.divided_share =
      below.empty() ? 0 : static_cast<double>(divided) / static_cast<double>(below.size());
  candidate.divides_next_row = !below.empty() && below[0].width > 1;
  candidate.has_marked_title = header > 0 && (rows[header].follows_blank || rows[0].is_comment);
  return candidate;
}

Dialect dialect_for(std::string delimiter, const ReadSettings& settings) {
  const Quotes usual =
      delimiter == "\t" && !settings.has_backslash_escapes ? Quotes::undecided : Quotes::enclose;
  return {.delimiter = std::move(delimiter),
          .quote = settings.quote,
          .quotes = settings.quotes.value_or(usual),
          .has_backslash_escapes = settings.has_backslash_escapes};
}

/// Whether every row of a table, its header too, has a space after each separator.
bool has_spaced_delimiters(const TextInput::Sample& table, Dialect dialect) {
  const std::string_view header = first_line(table.text);
  if (dialect.delimiter == "\t" || header.starts_with(' ')) return false;
  // Spaces on the other side too are padding that was typed into the cells.
  if (header.find(dialect.delimiter + ' ') == std::string_view::npos ||
      header.find(' ' + dialect.delimiter) != std::string_view::npos)
    return false;
  dialect.is_spaced = true;
  std::size_t spaced = 0;
  std::size_t bare = 0;
  std::size_t rows = 0;
  visit_sample_rows(table, dialect, [&](const SampleRow& row) {
    const Cells cells = row.parsed.cells();
    ++rows;
    for (std::size_t i = 1; i < cells.size(); ++i) {
      // A cell with a quote may have lost an escape, and then is a copy with nothing before it.
      const bool may_be_copy =
          dialect.has_backslash_escapes && cells[i].find(dialect.quote) != std::string_view::npos;
      if (!cells[i].empty() && !row.parsed.is_enclosed(i) && !may_be_copy)
        ++(cells[i].data()[-1] == ' ' ? spaced : bare);
    }
    // A space before an opening quote can be no part of a cell.
    spaced +=
        row.text.find(dialect.quote + dialect.delimiter + ' ' + dialect.quote) != std::string_view::npos;
  });
  return rows > 1 && spaced > 0 && bare == 0;
}

bool has_single_quoted_names(std::string_view header, Dialect dialect) {
  dialect.quote = '\'';
  dialect.quotes = Quotes::enclose;
  RowParser parser(std::move(dialect));
  if (parser.parse(header, true) != RowParser::Outcome::row) return false;
  for (std::size_t i = 0; i < parser.cells().size(); ++i) {
    if (!parser.is_enclosed(i)) return false;
  }
  return true;
}

std::vector<Candidate> rank_candidates(const TextInput::Sample& sample, const ReadSettings& settings,
                                       char usual_delimiter) {
  std::vector<Candidate> candidates;
  const auto consider = [&](const std::string& delimiter, bool may_be_one_column) {
    Dialect dialect = dialect_for(delimiter, settings);
    if (!settings.quotes && has_single_quoted_names(sample.text, dialect)) {
      dialect.quote = '\'';
      dialect.quotes = Quotes::enclose;
    }
    const Candidate candidate = try_dialect(sample, dialect, settings);
    if (candidate.width > 1 || may_be_one_column) candidates.push_back(candidate);
  };
  if (!settings.delimiter.empty()) {
    consider(settings.delimiter, true);
    return candidates;
  }
  for (const char delimiter : delimiters) {
    const bool is_usual = delimiter == usual_delimiter;
    if (is_usual || sample.text.find(delimiter) != std::string_view::npos) consider({delimiter}, is_usual);
  }
  std::ranges::stable_sort(candidates, std::greater(), [](const Candidate& candidate) {
    return std::tuple(candidate.standing(), candidate.fitting_share);
  });
  return candidates;
}

/// Whether the separator of `titled` seems only to divide lists inside the cells of `rival`, whose header is
/// the first row.
bool only_divides_cells(const Candidate& titled, const Candidate& rival, const TextInput::Sample& sample) {
  if (titled.layout.title_bytes == 0 || titled.has_marked_title || titled.is_confirmed) return false;
  if (rival.layout.title_bytes > 0 || titled.layout.dialect.delimiter == "\t") return false;
  const TextInput::Sample table{sample.text.substr(titled.layout.title_bytes), sample.is_whole};
  const HeaderEvidence header = weigh_header(table, titled.layout.dialect);
  if (rival.width > 1) return !header.has_name && rival.divides_next_row && rival.divided_share > 0.5;
  if (rival.fitting_share < 1 || (header.has_name && titled.fitting_share >= 1 - clear_lead)) return false;
  if (titled.fitting_share < 1 - clear_lead || header.seems_record()) return true;
  const std::string_view title = trimmed(sample.text.substr(0, titled.layout.title_bytes));
  if (first_line(title).find_first_of(" :") != std::string_view::npos) return false;
  // One word names a column, unless it has a capital and stands over a table with nothing odd about it.
  const bool is_list_of_words =
      first_line(title) != title && title.find_first_of(" :") == std::string_view::npos;
  return is_list_of_words || header.has_repeated_cell ||
         (!title.empty() && title[0] >= 'a' && title[0] <= 'z');
}

bool is_toss_up(const Candidate& best, const Candidate& next, const ReadSettings& settings) {
  // Cells seldom hold tabs. And if the key is in neither header, that is the thing to report.
  if (best.layout.dialect.delimiter == "\t" || (!settings.key.empty() && !best.is_confirmed)) return false;
  return best.standing() == next.standing() && best.fitting_share - next.fitting_share < clear_lead;
}

/// Removes the candidates that only divide the cells of another. That other has no title, and so stays.
void drop_false_titles(std::vector<Candidate>& ranked, const TextInput::Sample& sample,
                       const ReadSettings& settings) {
  const std::vector<Candidate> all = ranked;
  std::erase_if(ranked, [&](const Candidate& titled) {
    return std::ranges::any_of(
        all, [&](const Candidate& rival) { return only_divides_cells(titled, rival, sample); });
  });
  if (ranked.size() == all.size()) return;
  TableLayout& best = ranked[0].layout;
  const std::string& former = all[0].layout.dialect.delimiter;
  const bool has_new_winner = best.dialect.delimiter != former;
  best.needs_second_rules = has_new_winner || is_toss_up(all[0], all[1], settings);
  if (has_new_winner && ranked[0].width == 1 && all[0].fitting_share >= 1 - clear_lead)
    best.other_delimiter = former;
}

}  // namespace

Result<TableLayout> detect_layout(const TextInput::Sample& sample, const ReadSettings& settings,
                                  char usual_delimiter) {
  std::vector<Candidate> ranked = rank_candidates(sample, settings, usual_delimiter);
  if (settings.rules != ReadingRules::first) drop_false_titles(ranked, sample, settings);
  TableLayout layout = ranked[0].layout;
  if (ranked.size() > 1 && is_toss_up(ranked[0], ranked[1], settings)) {
    return invalid(
        "the cells could be separated by '{0}' or by '{1}'\nAdd `delimiter='{0}'` or `delimiter='{1}'`.",
        layout.dialect.delimiter, ranked[1].layout.dialect.delimiter);
  }
  const TextInput::Sample table{sample.text.substr(layout.title_bytes), sample.is_whole};
  layout.dialect.is_spaced = settings.delimiter.empty() && has_spaced_delimiters(table, layout.dialect);
  return layout;
}

bool looks_like_table(const TextInput::Sample& sample) {
  const Candidate best = rank_candidates(sample, {}, ',').front();
  return best.width > 1 && best.fitting_share >= 1 - clear_lead;
}

}  // namespace shoal
