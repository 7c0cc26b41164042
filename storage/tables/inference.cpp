#include "storage/tables/inference.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/schemas/column_names.hpp"
#include "storage/tables/typing_report.hpp"

namespace shoal {
namespace {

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
          "{}: column {} has the type {}, which cannot hold {} exactly\nCorrect the cell, or give the column "
          "another type with `schema`.",
          place_of_row(page, row), quote(column.name), column.type.name(), quote(cell));
    }
    if (value->is_null && column.is_required) {
      return invalid("{}: column {} is NOT NULL, but has no value here\nFill it in, or change the schema.",
                     place_of_row(page, row), quote(column.name));
    }
    values.add(*value);
  }
  return values.finish();
}

}  // namespace

void TypeSurvey::observe(const CellPage& page) {
  const bool starts_file = std::exchange(last_file_, page.file) != page.file;
  input_.has_semicolons |= page.delimiter == ";";
  input_.has_files |= !page.are_records;
  evidence_.resize(std::max(evidence_.size(), page.cells.columns.size()));
  for (const Column& cells : page.cells.columns) {
    ColumnEvidence& evidence = evidence_[cells.id];
    if (page.json_fractions.contains(cells.id)) evidence.note_json_fraction();
    for (std::size_t row = 0; row < cells.size && evidence.is_open(); ++row)
      evidence.observe(page, cells, row, starts_file && row == 0);
  }
}

Result<CellSpelling> TypeSurvey::choose_spelling(const ColumnEvidence& evidence,
                                                 const TableColumn& column) const {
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
    const auto has_decimal_commas = [](const ColumnEvidence& other) {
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

SqlType TypeSurvey::infer(const ColumnEvidence& evidence) const {
  if (!evidence.is_open() || !evidence.other_amount.empty()) return text_type;
  return evidence.type(options_.date_order, options_.decimal_mark);
}

std::vector<std::size_t> TypeSurvey::typable_columns(const CellPager& pager) const {
  std::vector<std::size_t> sources;
  for (std::size_t source = 0; source < evidence_.size(); ++source) {
    const ColumnEvidence& evidence = evidence_[source];
    if (pager.names()[source] == CellPager::key_column || declared_type(pager, source) ||
        infer(evidence).is(TypeKind::text) || (!evidence.point.fits && !evidence.listed.empty()))
      continue;
    sources.push_back(source);
  }
  return sources;
}

void TypeSurvey::widen(const ColumnEvidence& evidence, std::size_t index, TableColumn& column,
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
          "the input has a column {}, for which the table has no place\n{}\nIf the file has no header, add "
          "`columns`.",
          quote(names[source]), list_columns(declared));
    }
    choices[*found].source = source;
  }
  return choices;
}

Result<std::vector<TypeSurvey::Choice>> TypeSurvey::decide(const CellPager& pager,
                                                           const Notify& notify) const {
  const std::vector<std::string>& names = pager.names();
  const TypingReport report(options_, input_, notify);
  const auto evidence_for = [&](std::size_t source) {
    return source < evidence_.size() ? evidence_[source] : ColumnEvidence();
  };
  if (!options_.declared.empty()) {
    SHOAL_LET(choices, match_declared(pager, notify));
    for (Choice& choice : choices) {
      if (!choice.source && !evidence_.empty())
        notify(fmt::format("the input has no column {}, so it is NULL in these rows.",
                           quote(choice.column.name)));
      if (!choice.source) continue;
      const ColumnEvidence evidence = evidence_for(*choice.source);
      SHOAL_LET(spelling, choose_spelling(evidence, choice.column));
      choice.column.spelling = spelling;
      widen(evidence, &choice - choices.data(), choice.column, notify);
      SHOAL_TRY(report.check_declared(evidence, choice.column));
      report.tell_of_choice(evidence, choice.column);
    }
    return std::move(choices);
  }
  report.tell_of_strays(names, evidence_, typable_columns(pager));
  std::vector<Choice> choices;
  for (std::size_t source = 0; source < names.size(); ++source) {
    if (const auto type = declared_type(pager, source)) {
      choices.push_back({{names[source], *type}, source});
      choices.back().column.has_fixed_scale = type->is(TypeKind::decimal);
      continue;
    }
    const ColumnEvidence evidence = evidence_for(source);
    const bool is_verbatim = names[source] == CellPager::key_column || !evidence.strays.empty();
    TableColumn column{names[source], is_verbatim ? text_type : infer(evidence)};
    if (const auto spelling = choose_spelling(evidence, column)) {
      column.spelling = *spelling;
    } else {
      notify(spelling.error().message + " For now the column stays text.");
      column.type = text_type;
    }
    if (const std::string doubt = report.doubt_numbers(evidence, column); !doubt.empty()) {
      notify(fmt::format("column {} stays text, since {}", quote(column.name), doubt));
      column = {column.name, text_type};
    }
    report.tell_of_choice(evidence, column);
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
