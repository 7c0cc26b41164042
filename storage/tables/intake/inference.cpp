#include "storage/tables/intake/inference.hpp"

#include <algorithm>

#include "storage/base/errors.hpp"
#include "storage/records/column_names.hpp"
#include "storage/tables/value_text.hpp"

namespace shoal {
namespace {

/// The most that any double needs to be told from its neighbours.
constexpr unsigned real_digits_max = 17;

std::string place_of(const CellPage& page, std::size_t row) {
  return fmt::format("{} line {}", page.file, page.lines.values<std::int64_t>()[row]);
}

Result<Column> convert_column(const CellPage& page, const Column& cells, const TableColumn& column) {
  if (column.type.is(TypeKind::text) && !(column.is_required && cells.null_flags)) return cells;
  ColumnBuilder values(column.type);
  for (std::size_t row = 0; row < page.cells.rows; ++row) {
    const std::string_view cell = cells.values<std::string_view>()[row];
    const auto value = cells.is_null(row) ? null_value : parse_cell(cell, column);
    if (!value) {
      return invalid(
          "{}: column {} has the type {}, which cannot hold {} exactly\nNothing was changed. Correct the "
          "cell, or give the column another type with --schema.",
          place_of(page, row), quote(column.name), column.type.name(), quote(cell));
    }
    if (value->is_null && column.is_required) {
      return invalid(
          "{}: column {} is NOT NULL, but has no value here\nNothing was changed. Fill it in, or change the "
          "schema.",
          place_of(page, row), quote(column.name));
    }
    values.add(*value);
  }
  return values.finish();
}

}  // namespace

void TypeSurvey::NumberReading::observe(const std::optional<NumberCell>& number) {
  fits = number.has_value();
  if (!fits) return;
  is_padded |= number->is_padded;
  is_wide |= !number->exact || !fits_integer(number->exact->digits);
  has_exponent |= number->has_exponent;
  has_point |= number->has_point;
  digits = std::max(
      digits, number->digits -
                  (number->exact && number->whole_digits == 1 && number->digits > real_digits_max ? 1 : 0));
  whole_digits = std::max(whole_digits, number->whole_digits);
  scale = std::max(scale, number->digits - number->whole_digits);
}

SqlType TypeSurvey::NumberReading::type() const {
  if (!fits || is_padded) return text_type;
  // With no point anywhere, "12E45" is more likely a code than a number.
  if (has_exponent) return has_point && digits <= real_digits_max ? real_type : text_type;
  if (!has_point) return is_wide ? text_type : integer_type;
  return scale <= scale_max && whole_digits + scale <= digits_max ? decimal_type(scale) : text_type;
}

bool TypeSurvey::Evidence::observe(std::string_view cell) {
  has_values = true;
  if (is_boolean)
    is_boolean = cell.size() <= 5 && (lower_ascii(cell) == "true" || lower_ascii(cell) == "false");
  bool is_in_doubt = false;
  if (point.fits || comma.fits) {
    const bool has_comma = cell.find(',') != std::string_view::npos;
    const bool has_mark = has_comma || cell.find('.') != std::string_view::npos;
    std::optional<NumberCell> number;
    if (point.fits) point.observe(number = parse_number_cell(cell, CellSpelling::standard));
    if (comma.fits)
      comma.observe(number && !has_mark ? number : parse_number_cell(cell, CellSpelling::decimal_comma));
    is_in_doubt = has_mark && point.fits && comma.fits;
    doubts_comma |= is_in_doubt && has_comma;
  }
  if (is_time()) {
    auto moment = parse_moment(cell, DateOrder::unknown);
    if (!moment) {
      const auto day_first = is_day_first ? parse_moment(cell, DateOrder::day_first) : std::nullopt;
      const auto month_first = is_month_first ? parse_moment(cell, DateOrder::month_first) : std::nullopt;
      is_day_first = day_first.has_value();
      is_month_first = month_first.has_value();
      is_in_doubt |= day_first && month_first && day_first->day != month_first->day;
      moment = day_first ? day_first : month_first;
    }
    has_time |= moment && moment->has_time;
    has_zone |= moment && moment->zone_us != 0;
  }
  leans_to_comma |= comma.fits && !point.fits;
  leans_to_month_first |= is_month_first && !is_day_first;
  return is_in_doubt;
}

void TypeSurvey::observe(const CellPage& page) {
  evidence_.resize(std::max(evidence_.size(), page.cells.columns.size()));
  for (const Column& cells : page.cells.columns) {
    Evidence& evidence = evidence_[cells.id];
    for (std::size_t row = 0; row < cells.size && evidence.is_open(); ++row) {
      const std::string_view cell = trim_spaces(cells.values<std::string_view>()[row]);
      if (!cell.empty() && evidence.observe(cell) && evidence.doubt.empty())
        evidence.doubt = fmt::format("{} ({})", quote(cell), place_of(page, row));
    }
  }
}

Result<CellSpelling> TypeSurvey::choose_spelling(const Evidence& evidence, const TableColumn& column) const {
  if (column.type.is_time()) {
    if (options_.date_order != DateOrder::unknown)
      return options_.date_order == DateOrder::day_first ? CellSpelling::day_first
                                                         : CellSpelling::month_first;
    if (evidence.is_day_first && evidence.is_month_first && !evidence.doubt.empty()) {
      return invalid(
          "in column {}, {} could start with the day or the month. To say which, add --date-order dmy or "
          "--date-order mdy.",
          quote(column.name), evidence.doubt);
    }
    return evidence.leans_to_month_first ? CellSpelling::month_first : CellSpelling::day_first;
  }
  if (!column.type.is_number()) return CellSpelling::standard;
  if (options_.decimal_mark != 0)
    return options_.decimal_mark == ',' ? CellSpelling::decimal_comma : CellSpelling::standard;
  if (evidence.point.fits && evidence.comma.fits && !evidence.doubt.empty()) {
    // "1.234" is taken as it stands, unless the input has decimal commas elsewhere.
    const auto has_decimal_commas = [](const Evidence& other) {
      return other.comma.fits && !other.point.fits;
    };
    if (evidence.doubts_comma || std::ranges::any_of(evidence_, has_decimal_commas)) {
      return invalid(
          "in column {}, {} could have a fraction or thousands. To name the decimal mark, add --decimal "
          "point or --decimal comma.",
          quote(column.name), evidence.doubt);
    }
  }
  return evidence.leans_to_comma ? CellSpelling::decimal_comma : CellSpelling::standard;
}

SqlType TypeSurvey::infer(const Evidence& evidence) const {
  if (!evidence.has_values) return text_type;
  if (evidence.is_boolean) return boolean_type;
  const bool is_time = (evidence.is_day_first && options_.date_order != DateOrder::month_first) ||
                       (evidence.is_month_first && options_.date_order != DateOrder::day_first);
  if (is_time && !evidence.has_zone) return evidence.has_time ? timestamp_type : date_type;
  const bool has_commas = options_.decimal_mark == 0 ? !evidence.point.fits : options_.decimal_mark == ',';
  return (has_commas ? evidence.comma : evidence.point).type();
}

Result<std::vector<TypeSurvey::Choice>> TypeSurvey::match_declared(
    const std::vector<std::string>& names) const {
  std::vector<Choice> choices;
  std::vector<std::string> declared;
  for (const TableColumn& column : options_.declared) {
    choices.push_back({column});
    declared.push_back(column.name);
  }
  for (std::size_t source = 0; source < names.size(); ++source) {
    const auto found = find_column(names[source], declared);
    if (!found || choices[*found].source) {
      return invalid(
          "the input has a column {}, for which the table has no place\n{}\nNothing was changed. If the file "
          "has no header, add --columns.",
          quote(names[source]), list_columns(declared));
    }
    choices[*found].source = source;
  }
  return choices;
}

Result<std::vector<TypeSurvey::Choice>> TypeSurvey::decide(const std::vector<std::string>& names,
                                                           const Notify& notify) const {
  const auto evidence_for = [&](std::size_t source) {
    return source < evidence_.size() ? evidence_[source] : Evidence();
  };
  if (!options_.declared.empty()) {
    SHOAL_LET(choices, match_declared(names));
    for (Choice& choice : choices) {
      if (!choice.source && !evidence_.empty())
        notify(fmt::format("the input has no column {}, so it is NULL in these rows.",
                           quote(choice.column.name)));
      if (!choice.source) continue;
      SHOAL_LET(spelling, choose_spelling(evidence_for(*choice.source), choice.column));
      choice.column.spelling = spelling;
    }
    return std::move(choices);
  }
  std::vector<Choice> choices;
  for (std::size_t source = 0; source < names.size(); ++source) {
    const Evidence evidence = evidence_for(source);
    const bool is_verbatim = names[source] == CellPager::key_column;
    TableColumn column{names[source], is_verbatim ? text_type : infer(evidence)};
    if (const auto spelling = choose_spelling(evidence, column)) {
      column.spelling = *spelling;
    } else {
      notify(spelling.error().message + " For now the column stays text.");
      column.type = text_type;
    }
    choices.push_back({std::move(column), source});
  }
  return choices;
}

Result<RowBatch> convert_page(const CellPage& page, const std::vector<TypeSurvey::Choice>& choices) {
  RowBatch batch{page.cells.rows};
  for (const TypeSurvey::Choice& choice : choices) {
    const bool is_present = choice.source && *choice.source < page.cells.columns.size();
    const Column cells =
        is_present ? page.cells.columns[*choice.source] : Column::repeat(text_type, null_value, batch.rows);
    SHOAL_LET(column, convert_column(page, cells, choice.column));
    column.id = batch.columns.size();
    batch.columns.push_back(std::move(column));
  }
  return batch;
}

}  // namespace shoal
