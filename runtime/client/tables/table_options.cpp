#include "runtime/client/tables/table_options.hpp"

#include <shoal/errors.hpp>
#include <shoal/message.hpp>

#include "runtime/client/file_options.hpp"
#include "storage/sql/bind/planner.hpp"

namespace shoal {
namespace {

Result<DateOrder> read_date_order(wire::ColumnOptions::Reader columns) {
  switch (columns.getDateOrder()) {
    case wire::ColumnOptions::DateOrder::DETECT:
      return DateOrder::unknown;
    case wire::ColumnOptions::DateOrder::DMY:
      return DateOrder::day_first;
    case wire::ColumnOptions::DateOrder::MDY:
      return DateOrder::month_first;
  }
  return invalid("`date_order` is dmy or mdy");
}

Result<char> read_decimal_mark(wire::ColumnOptions::Reader columns) {
  switch (columns.getDecimal()) {
    case wire::ColumnOptions::DecimalMark::DETECT:
      return '\0';
    case wire::ColumnOptions::DecimalMark::POINT:
      return '.';
    case wire::ColumnOptions::DecimalMark::COMMA:
      return ',';
  }
  return invalid("`decimal` is point or comma");
}

}  // namespace

Result<TableInputOptions> TableInputOptions::read(std::string_view table, wire::FileOptions::Reader files,
                                                  wire::ColumnOptions::Reader columns) {
  SHOAL_LET(date_order, read_date_order(columns));
  SHOAL_LET(decimal_mark, read_decimal_mark(columns));
  TableInputOptions options{read_file_options(files),
                            {.date_order = date_order, .decimal_mark = decimal_mark}};
  options.reading.keep_empty_rows = columns.getKeepEmptyRows();
  SHOAL_TRY(parse_settings(options.reading));
  if (!columns.hasSchema()) return options;
  auto declared = parse_schema(std::string(as_view(columns.getSchema())), table);
  if (!declared) return declared.error().with_reason("bad_schema");
  options.typing.declared = *std::move(declared);
  return options;
}

std::string_view first_table_option(wire::FileOptions::Reader files, wire::ColumnOptions::Reader columns) {
  if (columns.hasSchema()) return "schema";
  if (columns.getDateOrder() != wire::ColumnOptions::DateOrder::DETECT) return "date_order";
  if (columns.getDecimal() != wire::ColumnOptions::DecimalMark::DETECT) return "decimal";
  if (columns.getKeepEmptyRows()) return "keep_empty_rows";
  return first_file_option(files);
}

}  // namespace shoal
