#include "storage/tables/inference.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

std::string place_of(const CellPage& page, std::size_t row) {
  return fmt::format("{} line {}", page.file, page.lines.values<std::int64_t>()[row]);
}

bool is_truth_value(std::string_view cell) {
  return cell.size() <= 5 && (lower_ascii(cell) == "true" || lower_ascii(cell) == "false");
}

/// 192.168.100.200 would pass for a number with points between its thousands.
bool is_ip_address(std::string_view cell) {
  if (std::ranges::count(cell, '.') != 3) return false;
  return std::ranges::all_of(split(cell, '.'),
                             [](const std::string& part) { return part.size() < 3 || part <= "255"; });
}

std::optional<SqlType> declared_type(const CellPager& pager, std::size_t source) {
  const std::string& name = pager.names()[source];
  if (name == CellPager::key_column) return std::nullopt;
  return pager.types().type_of(name == CellPager::key_field_column ? CellPager::key_column : name);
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
          "cell, or give the column another type with `schema`.",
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
  fits_real &= number->fits_real;
  are_shortest_reals &= number->is_shortest_real;
  has_float_digits |= number->scale() >= 13 || (number->digits >= 15 && number->scale() >= 9);
  has_grouped_fraction |= number->is_grouped && number->has_point;
  whole_digits = std::max(whole_digits, number->whole_digits);
  scale = std::max(scale, number->scale());
  Decimal exact = number->exact.value_or(Decimal{1, scale_max + 1});
  for (; exact.scale > needed_scale && exact.digits % 10 == 0; --exact.scale) exact.digits /= 10;
  needed_scale = std::max(needed_scale, exact.scale);
}

SqlType TypeSurvey::NumberReading::type() const {
  if (!fits || is_padded) return text_type;
  // With no point anywhere, "12E45" is more likely a code than a number.
  if (has_exponent) return has_point && fits_real ? real_type : text_type;
  if (!has_point) return is_wide ? text_type : integer_type;
  // Floats have no scale that the next file's would keep to.
  if (has_float_digits && are_shortest_reals) return real_type;
  return scale <= scale_max && whole_digits + scale <= digits_max ? decimal_type(scale) : text_type;
}

bool TypeSurvey::Evidence::observe(std::string_view cell) {
  has_values = true;
  if (is_boolean) is_boolean = is_truth_value(cell);
  if (is_address) is_address = is_ip_address(cell);
  bool is_in_doubt = false;
  number.reset();
  if (point.fits || comma.fits) {
    const bool has_comma = cell.find(',') != std::string_view::npos;
    has_commas |= has_comma;
    const bool has_mark = has_comma || cell.find('.') != std::string_view::npos;
    if (point.fits) point.observe(number = parse_number_cell(cell, CellSpelling::standard));
    if (comma.fits) {
      const auto with_comma =
          number && !has_mark ? number : parse_number_cell(cell, CellSpelling::decimal_comma);
      comma.observe(with_comma);
      if (!number) number = with_comma;
    }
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

bool TypeSurvey::is_stray(std::string_view cell, bool is_first_row) {
  if (!is_first_row)
    return std::ranges::none_of(cell, [](char byte) { return byte >= '0' && byte <= '9'; }) &&
           !is_truth_value(cell);
  // A unit may have digits, as m2 does.
  Evidence alone;
  alone.observe(cell);
  return !alone.is_open();
}

void TypeSurvey::observe(const CellPage& page) {
  const bool starts_file = std::exchange(last_file_, page.file) != page.file;
  has_semicolons_ |= page.delimiter == ";";
  has_files_ |= !page.are_records;
  evidence_.resize(std::max(evidence_.size(), page.cells.columns.size()));
  for (const Column& cells : page.cells.columns) {
    Evidence& evidence = evidence_[cells.id];
    if (page.json_fractions.contains(cells.id)) {
      evidence.has_json_fractions = evidence.point.has_point = true;
      evidence.comma.fits = false;
    }
    for (std::size_t row = 0; row < cells.size && evidence.is_open(); ++row)
      observe_cell(evidence, page, cells, row, starts_file && row == 0);
  }
}

void TypeSurvey::observe_cell(Evidence& evidence, const CellPage& page, const Column& cells, std::size_t row,
                              bool is_first_row) {
  const std::string_view written = cells.values<std::string_view>()[row];
  const std::string_view whole = trim_spaces(written);
  if (whole.empty()) return;
  const auto amount = evidence.point.fits || evidence.comma.fits ? parse_amount_cell(whole) : std::nullopt;
  const std::string_view cell = amount ? amount->number : whole;
  if (is_stray(cell, is_first_row))
    return evidence.strays.add(cell, is_first_row, [&] { return place_of(page, row); });
  evidence.has_first_value |= is_first_row;
  const bool is_string = page.is_string(cells.id, row);
  const auto shown = [&] {
    return fmt::format("{} ({})", quote(is_string ? written : whole), place_of(page, row));
  };
  const auto keep_first = [&](std::string& example, bool applies) {
    if (applies && example.empty()) example = shown();
  };
  keep_first(evidence.doubt, evidence.observe(cell));
  keep_first(evidence.padded, evidence.point.is_padded || evidence.comma.is_padded);
  keep_first(evidence.inexact, !(evidence.point.fits_real && evidence.comma.fits_real));
  if (!evidence.number) return;
  keep_first(evidence.listed,
             evidence.has_commas && page.delimiter == "," && cell.find(',') != std::string_view::npos);
  if (evidence.number->is_grouped && cell.find(',') != std::string_view::npos) {
    keep_first(evidence.grouped, true);
    evidence.has_short_group |= evidence.number->whole_digits % 3 != 0;
  }
  if (amount) {
    if (evidence.unit.empty()) evidence.unit = amount->unit;
    keep_first(
        amount->unit.empty() || amount->unit == evidence.unit ? evidence.amount : evidence.other_amount,
        true);
    return;
  }
  if (is_string) evidence.strings.add(written, *evidence.number, std::cref(shown));
  if (evidence.number->has_point) evidence.twins.add(cell, *evidence.number, std::cref(shown));
}

Result<CellSpelling> TypeSurvey::choose_spelling(const Evidence& evidence, const TableColumn& column) const {
  if (column.type.is_time()) {
    if (options_.date_order != DateOrder::unknown)
      return options_.date_order == DateOrder::day_first ? CellSpelling::day_first
                                                         : CellSpelling::month_first;
    if (evidence.is_day_first && evidence.is_month_first && !evidence.doubt.empty()) {
      return invalid(
          "in column {}, {} could start with the day or the month. To say which, add `date_order=dmy` or "
          "`date_order=mdy`.",
          quote(column.name), evidence.doubt);
    }
    return evidence.leans_to_month_first ? CellSpelling::month_first : CellSpelling::day_first;
  }
  if (!column.type.is_number()) return CellSpelling::standard;
  if (evidence.has_json_fractions && evidence.has_commas) {
    return invalid("column {} has both JSON numbers and text with commas. Write them all as JSON numbers.",
                   quote(column.name));
  }
  if (evidence.has_json_fractions) return CellSpelling::standard;
  if (options_.decimal_mark != 0)
    return options_.decimal_mark == ',' ? CellSpelling::decimal_comma : CellSpelling::standard;
  if (evidence.point.fits && evidence.comma.fits && !evidence.doubt.empty()) {
    // "1.234" is taken as it stands, unless the input or the table has decimal commas elsewhere.
    const auto has_decimal_commas = [](const Evidence& other) {
      return other.comma.fits && !other.point.fits &&
             (other.listed.empty() || other.comma.has_grouped_fraction) && other.strays.empty() &&
             !other.is_address;
    };
    if (evidence.doubts_comma || column.spelling == CellSpelling::decimal_comma ||
        std::ranges::any_of(evidence_, has_decimal_commas)) {
      return invalid(
          "in column {}, {} could have a fraction or thousands. To name the decimal mark, add "
          "`decimal=point` or `decimal=comma`.",
          quote(column.name), evidence.doubt);
    }
  }
  return evidence.leans_to_comma ? CellSpelling::decimal_comma : CellSpelling::standard;
}

SqlType TypeSurvey::infer(const Evidence& evidence) const {
  if (!evidence.has_values || !evidence.is_open()) return text_type;
  if (!evidence.other_amount.empty()) return text_type;
  if (evidence.is_address && options_.decimal_mark == 0) return text_type;
  if (evidence.is_boolean) return boolean_type;
  const bool is_time = (evidence.is_day_first && options_.date_order != DateOrder::month_first) ||
                       (evidence.is_month_first && options_.date_order != DateOrder::day_first);
  if (is_time && !evidence.has_zone) return evidence.has_time ? timestamp_type : date_type;
  if (evidence.has_json_fractions) return evidence.point.type();
  const bool has_commas = options_.decimal_mark == 0 ? !evidence.point.fits : options_.decimal_mark == ',';
  return (has_commas ? evidence.comma : evidence.point).type();
}

void TypeSurvey::report_strays(const CellPager& pager, const Notify& notify) const {
  const std::vector<std::string>& names = pager.names();
  std::vector<std::size_t> spoiled;
  bool is_units_row = true;
  for (std::size_t source = 0; source < evidence_.size(); ++source) {
    const Evidence& evidence = evidence_[source];
    if (names[source] == CellPager::key_column || declared_type(pager, source) ||
        infer(evidence).is(TypeKind::text) || (!evidence.point.fits && !evidence.listed.empty()))
      continue;
    if (!evidence.strays.empty()) spoiled.push_back(source);
    is_units_row &= !evidence.has_first_value && evidence.strays.are_all_first();
  }
  for (const std::size_t source : spoiled) {
    const StrayCells& strays = evidence_[source].strays;
    if (is_units_row) {
      return notify(fmt::format(
          "{} seems to hold units, such as {} in column {}, but is read as a row, which keeps {} column{} as "
          "text. If it is none, remove it, or pass over it and the header with `skip_rows` and `columns`.",
          strays.place(), quote(strays.example()), quote(names[source]), spoiled.size(),
          spoiled.size() == 1 ? "" : "s"));
    }
    notify(
        fmt::format("column {} stays text only because of cells like {} ({}). If they mean no value, empty "
                    "them, or use nullif() and a cast in queries. If it is text, `schema` can say so.",
                    quote(names[source]), quote(strays.example()), strays.place()));
  }
}

void TypeSurvey::report_choice(const Evidence& evidence, const TableColumn& column,
                               const Notify& notify) const {
  const NumberReading& reading = evidence.point.fits ? evidence.point : evidence.comma;
  if (options_.declared.empty() && evidence.is_open() && reading.fits && reading.has_exponent &&
      !reading.fits_real) {
    notify(
        fmt::format("column {} stays text, since a double would change {}. If that does no harm, declare it "
                    "with `schema`.",
                    quote(column.name), evidence.inexact));
  }
  if (!column.type.is_number() || options_.decimal_mark != 0) return;
  const bool has_decimal_commas = column.spelling == CellSpelling::decimal_comma;
  if (has_decimal_commas && !evidence.listed.empty()) {
    return notify(
        fmt::format("in column {}, {} is read with a decimal comma, though commas separate the file's cells. "
                    "If that is right, `decimal=comma` says so.",
                    quote(column.name), evidence.listed));
  }
  if (options_.declared.empty() || options_.is_appending) {
    if (column.type.is(TypeKind::integer) && !evidence.grouped.empty() && !evidence.has_short_group) {
      notify(
          fmt::format("in column {}, {} is read as one number. If it is a list, declare the column as text "
                      "with `schema`. If not, `decimal=point` says so.",
                      quote(column.name), evidence.grouped));
    }
    const std::string changed = evidence.strings.changed_by(column);
    if (!evidence.twins.found().empty() || !changed.empty()) {
      notify(fmt::format(
          "in column {}, {}. If it holds versions or codes, declare it as text with `schema`. If it holds "
          "numbers, `decimal={}` says so.",
          quote(column.name),
          changed.empty() ? evidence.twins.found() + " become one number"
                          : fmt::format("the string {} keeps only its value as a number", changed),
          has_decimal_commas ? "comma" : "point"));
    }
  }
  if (evidence.point.fits && evidence.comma.fits && !evidence.doubt.empty() &&
      (has_semicolons_ || column.type.is(TypeKind::integer))) {
    notify(fmt::format(
        "in column {}, {} is read with a decimal point. If that marks thousands, add `decimal=comma`.",
        quote(column.name), evidence.doubt));
  }
}

std::string TypeSurvey::doubt_numbers(const Evidence& evidence, const TableColumn& column) const {
  if (!column.type.is_number()) return {};
  if (!evidence.amount.empty()) {
    return fmt::format(
        "it has amounts such as {}. To keep only their numbers, declare it a decimal with `schema`.",
        evidence.amount);
  }
  const std::string changed = evidence.strings.changed_by(column);
  if (!changed.empty() && !evidence.twins.found().empty()) {
    return fmt::format(
        "the strings {} would become one number. If they are one, declare it a decimal with `schema`.",
        evidence.twins.found());
  }
  if (options_.decimal_mark != 0) return {};
  const bool has_decimal_commas = column.spelling == CellSpelling::decimal_comma;
  if (has_decimal_commas && !evidence.listed.empty() && !evidence.comma.has_grouped_fraction) {
    return fmt::format(
        "{} may be a list. If the comma marks a fraction, add `decimal=comma`. If not, `decimal=point` says "
        "so.",
        evidence.listed);
  }
  if (has_decimal_commas && !has_semicolons_ && !evidence.twins.found().empty()) {
    return fmt::format(
        "{} may be lists. If the comma marks a fraction, add `decimal=comma`. If not, `decimal=point` says "
        "so.",
        evidence.twins.found());
  }
  // A store's strings are most often cells of CSV, so it takes more to doubt them.
  if (changed.empty() || (!has_files_ && !has_decimal_commas && !evidence.strings.has_uneven_zeros()))
    return {};
  return fmt::format(
      "the string {} would not print back as written. If such strings are numbers, add `decimal={}`.",
      changed, has_decimal_commas ? "comma" : "point");
}

void TypeSurvey::widen(const Evidence& evidence, std::size_t index, TableColumn& column,
                       const Notify& notify) const {
  const NumberReading& reading =
      column.spelling == CellSpelling::decimal_comma ? evidence.comma : evidence.point;
  if (index >= options_.extents.size() || !column.type.is(TypeKind::decimal) || column.has_fixed_scale ||
      !column.arrow_field.empty() || !reading.fits || reading.needed_scale <= column.type.scale)
    return;
  const DecimalExtent extent = options_.extents[index];
  const bool fits_decimal =
      reading.needed_scale <= scale_max &&
      std::max(extent.whole_digits, reading.whole_digits) + reading.needed_scale <= digits_max;
  const bool fits_real = extent.fits_real && reading.fits_real;
  const bool are_floats = reading.are_shortest_reals && (reading.has_float_digits || reading.has_exponent);
  if (!fits_decimal && !fits_real) return;
  const SqlType wider =
      fits_real && (are_floats || !fits_decimal) ? real_type : decimal_type(reading.needed_scale);
  notify(fmt::format("column {} widens from {} to {}, which keeps every value.", quote(column.name),
                     column.type.name(), wider.name()));
  column.type = wider;
  column.is_widened = true;
}

Result<> TypeSurvey::check_declared(const Evidence& evidence, const TableColumn& column,
                                    const Notify& notify) const {
  if (!column.type.is_number()) return {};
  if (!evidence.other_amount.empty()) {
    return invalid(
        "column {} has amounts in several units, such as {} and {}\nNothing was changed. Convert them to "
        "one, or declare the column as text with `schema`.",
        quote(column.name), evidence.amount, evidence.other_amount);
  }
  if (!options_.is_appending) return {};
  const std::string subject =
      fmt::format("column {} is a {} in the table", quote(column.name), column.type.name());
  if (const std::string doubt = doubt_numbers(evidence, column);
      !doubt.empty() && (evidence.listed.empty() || !evidence.amount.empty()))
    return invalid("{}, but {}\nNothing was changed.", subject, doubt);
  if (!evidence.padded.empty()) {
    notify(
        fmt::format("{}, so {} keeps only its value as a number. If it is a code, archive the table again "
                    "with a `schema` that makes it text.",
                    subject, evidence.padded));
  }
  if (column.type.is(TypeKind::real) && !evidence.inexact.empty()) {
    notify(
        fmt::format("{}, so {} is rounded. To keep its digits, archive the table again with a `schema` that "
                    "makes it a decimal.",
                    subject, evidence.inexact));
  }
  return {};
}

Result<std::vector<TypeSurvey::Choice>> TypeSurvey::match_declared(const CellPager& pager,
                                                                   const Notify& notify) const {
  const std::vector<std::string>& names = pager.names();
  std::vector<Choice> choices;
  std::vector<std::string> declared;
  for (const TableColumn& column : options_.declared) {
    choices.push_back({column});
    declared.push_back(column.name);
  }
  for (std::size_t source = 0; source < names.size(); ++source) {
    const auto found = find_column(names[source], declared);
    if (!found && pager.is_from_folders(source)) {
      notify(
          fmt::format("the folders' names give a column {}, which is left out. To keep it, make the table "
                      "with a `schema` that has it.",
                      quote(names[source])));
      continue;
    }
    if (!found || choices[*found].source) {
      return invalid(
          "the input has a column {}, for which the table has no place\n{}\nNothing was changed. If the file "
          "has no header, add `columns`.",
          quote(names[source]), list_columns(declared));
    }
    choices[*found].source = source;
  }
  return choices;
}

Result<std::vector<TypeSurvey::Choice>> TypeSurvey::decide(const CellPager& pager,
                                                           const Notify& notify) const {
  const std::vector<std::string>& names = pager.names();
  const auto evidence_for = [&](std::size_t source) {
    return source < evidence_.size() ? evidence_[source] : Evidence();
  };
  if (!options_.declared.empty()) {
    SHOAL_LET(choices, match_declared(pager, notify));
    for (Choice& choice : choices) {
      if (!choice.source && !evidence_.empty())
        notify(fmt::format("the input has no column {}, so it is NULL in these rows.",
                           quote(choice.column.name)));
      if (!choice.source) continue;
      const Evidence evidence = evidence_for(*choice.source);
      SHOAL_LET(spelling, choose_spelling(evidence, choice.column));
      choice.column.spelling = spelling;
      widen(evidence, &choice - choices.data(), choice.column, notify);
      SHOAL_TRY(check_declared(evidence, choice.column, notify));
      report_choice(evidence, choice.column, notify);
    }
    return std::move(choices);
  }
  report_strays(pager, notify);
  std::vector<Choice> choices;
  for (std::size_t source = 0; source < names.size(); ++source) {
    if (const auto type = declared_type(pager, source)) {
      choices.push_back({{names[source], *type}, source});
      choices.back().column.has_fixed_scale = type->is(TypeKind::decimal);
      continue;
    }
    const Evidence evidence = evidence_for(source);
    const bool is_verbatim = names[source] == CellPager::key_column || !evidence.strays.empty();
    TableColumn column{names[source], is_verbatim ? text_type : infer(evidence)};
    if (const auto spelling = choose_spelling(evidence, column)) {
      column.spelling = *spelling;
    } else {
      notify(spelling.error().message + " For now the column stays text.");
      column.type = text_type;
    }
    if (const std::string doubt = doubt_numbers(evidence, column); !doubt.empty()) {
      notify(fmt::format("column {} stays text, since {}", quote(column.name), doubt));
      column = {column.name, text_type};
    }
    report_choice(evidence, column, notify);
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
