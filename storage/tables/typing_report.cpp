#include "storage/tables/typing_report.hpp"

#include <shoal/errors.hpp>

namespace shoal {

void TypingReport::tell_of_strays(const std::vector<std::string>& names,
                                  const std::vector<ColumnEvidence>& columns,
                                  const std::vector<std::size_t>& typable) const {
  std::vector<std::size_t> spoiled;
  bool is_units_row = true;
  for (const std::size_t source : typable) {
    const ColumnEvidence& evidence = columns[source];
    if (!evidence.strays.empty()) spoiled.push_back(source);
    is_units_row &= !evidence.has_first_value && evidence.strays.are_all_first();
  }
  for (const std::size_t source : spoiled) {
    const StrayCells& strays = columns[source].strays;
    if (is_units_row) {
      return notify_(fmt::format(
          "{} seems to hold units, such as {} in column {}, but is read as a row, which keeps {} column{} as "
          "text. If it is none, remove it, or pass over it and the header with `skip_rows` and `columns`.",
          strays.place(), quote(strays.example()), quote(names[source]), spoiled.size(),
          spoiled.size() == 1 ? "" : "s"));
    }
    notify_(
        fmt::format("column {} stays text only because of cells like {} ({}). If they mean no value, empty "
                    "them, or use nullif() and a cast in queries. If it is text, `schema` can say so.",
                    quote(names[source]), quote(strays.example()), strays.place()));
  }
}

void TypingReport::tell_of_choice(const ColumnEvidence& evidence, const TableColumn& column) const {
  const NumberReading& reading = evidence.point.fits ? evidence.point : evidence.comma;
  if (options_.declared.empty() && evidence.is_open() && reading.fits && reading.has_exponent &&
      !reading.fits_real) {
    notify_(
        fmt::format("column {} stays text, since a double would change {}. If that does no harm, declare it "
                    "with `schema`.",
                    quote(column.name), evidence.inexact));
  }
  if (!column.type.is_number() || options_.decimal_mark != 0) return;
  const bool has_decimal_commas = column.spelling == CellSpelling::decimal_comma;
  if (has_decimal_commas && !evidence.listed.empty()) {
    return notify_(
        fmt::format("in column {}, {} is read with a decimal comma, though commas separate the file's cells. "
                    "If that is right, `decimal=comma` says so.",
                    quote(column.name), evidence.listed));
  }
  if (options_.declared.empty() || options_.is_appending) {
    if (column.type.is(TypeKind::integer) && !evidence.grouped.empty() && !evidence.has_short_group) {
      notify_(
          fmt::format("in column {}, {} is read as one number. If it is a list, declare the column as text "
                      "with `schema`. If not, `decimal=point` says so.",
                      quote(column.name), evidence.grouped));
    }
    const std::string changed = evidence.strings.changed_by(column);
    if (!evidence.twins.found().empty() || !changed.empty()) {
      notify_(fmt::format(
          "in column {}, {}. If it holds versions or codes, declare it as text with `schema`. If it holds "
          "numbers, `decimal={}` says so.",
          quote(column.name),
          changed.empty() ? evidence.twins.found() + " become one number"
                          : fmt::format("the string {} keeps only its value as a number", changed),
          has_decimal_commas ? "comma" : "point"));
    }
  }
  if (evidence.point.fits && evidence.comma.fits && !evidence.doubt.empty() &&
      (input_.has_semicolons || column.type.is(TypeKind::integer))) {
    notify_(fmt::format(
        "in column {}, {} is read with a decimal point. If that marks thousands, add `decimal=comma`.",
        quote(column.name), evidence.doubt));
  }
}

std::string TypingReport::doubt_numbers(const ColumnEvidence& evidence, const TableColumn& column) const {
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
  if (has_decimal_commas && !input_.has_semicolons && !evidence.twins.found().empty()) {
    return fmt::format(
        "{} may be lists. If the comma marks a fraction, add `decimal=comma`. If not, `decimal=point` says "
        "so.",
        evidence.twins.found());
  }
  // A store's strings are most often cells of CSV, so it takes more to doubt them.
  if (changed.empty() || (!input_.has_files && !has_decimal_commas && !evidence.strings.has_uneven_zeros()))
    return {};
  return fmt::format(
      "the string {} would not print back as written. If such strings are numbers, add `decimal={}`.",
      changed, has_decimal_commas ? "comma" : "point");
}

Result<> TypingReport::check_declared(const ColumnEvidence& evidence, const TableColumn& column) const {
  if (!column.type.is_number()) return {};
  if (!evidence.other_amount.empty()) {
    return invalid(
        "column {} has amounts in several units, such as {} and {}\nConvert them to one, or declare the "
        "column as text with `schema`.",
        quote(column.name), evidence.amount, evidence.other_amount);
  }
  if (!options_.is_appending) return {};
  const std::string subject =
      fmt::format("column {} is a {} in the table", quote(column.name), column.type.name());
  if (const std::string doubt = doubt_numbers(evidence, column);
      !doubt.empty() && (evidence.listed.empty() || !evidence.amount.empty()))
    return invalid("{}, but {}", subject, doubt);
  if (!evidence.padded.empty()) {
    notify_(
        fmt::format("{}, so {} keeps only its value as a number. If it is a code, archive the table again "
                    "with a `schema` that makes it text.",
                    subject, evidence.padded));
  }
  if (column.type.is(TypeKind::real) && !evidence.inexact.empty()) {
    notify_(
        fmt::format("{}, so {} is rounded. To keep its digits, archive the table again with a `schema` that "
                    "makes it a decimal.",
                    subject, evidence.inexact));
  }
  return {};
}

}  // namespace shoal
