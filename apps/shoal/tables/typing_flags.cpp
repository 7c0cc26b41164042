#include "apps/shoal/tables/typing_flags.hpp"

#include <shoal/errors.hpp>
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "storage/ingest/text/decoder.hpp"
#include "storage/sql/bind/planner.hpp"

namespace shoal {

std::vector<Flag> TypingFlags::flags(std::vector<Flag> own) {
  own.insert(own.end(),
             {
                 {"schema", "FILE.sql", "A CREATE TABLE with the columns' types; inferred by default"},
                 {"date-order", "dmy|mdy", "How to read a date such as 01/02/2024; detected by default"},
                 {"decimal", "point|comma", "The decimal mark in numbers; detected by default"},
                 {"format", "NAME",
                  "csv, tsv, jsonl, json, parquet, arrow, avro, dump or lines; detected by default"},
                 {"encoding", "NAME", "Such as utf-8, utf-16le or windows-1252; detected by default"},
                 {"delimiter", "CHARACTER", "Between cells; detected by default"},
                 {"quote", "double|single|none", "What quotes a cell; detected by default"},
                 {"escape", "backslash", "For quotes inside cells that are written \\\" and not doubled"},
                 {"keep-empty-rows", "", "Keep a row with no value in any cell, as NULLs"},
                 {"pad-rows", "", "Give NULLs to rows that are too short, in place of an error"},
                 {"skip-rows", "N", "Rows above the header; detected by default"},
                 {"columns", "A,B,C", "Names for the columns of a file that has no header"},
             });
  return own;
}

Result<TypingFlags> TypingFlags::parse(const Arguments& arguments) {
  SHOAL_LET(skip_rows, arguments.number("skip-rows", 0, any_number));
  TypingFlags flags{{.format = arguments.text("format"),
                     .encoding = arguments.text("encoding"),
                     .delimiter = arguments.text("delimiter"),
                     .columns = arguments.text("columns"),
                     .skip_rows = skip_rows,
                     .quote = arguments.text("quote"),
                     .pad_rows = arguments.has("pad-rows"),
                     .escape = arguments.text("escape"),
                     .keep_empty_rows = arguments.has("keep-empty-rows")}};
  flags.reader.on_notice = [](const std::string& notice) { tell(notice); };
  SHOAL_TRY(parse_settings(flags.reader));
  if (const std::string order = arguments.text("date-order"); !order.empty()) {
    if (order != "dmy" && order != "mdy") return invalid("--date-order is dmy or mdy, not {}", quote(order));
    flags.typing.date_order = order == "dmy" ? DateOrder::day_first : DateOrder::month_first;
  }
  if (const std::string mark = arguments.text("decimal"); !mark.empty()) {
    if (mark != "point" && mark != "comma")
      return invalid("--decimal is point or comma, not {}", quote(mark));
    flags.typing.decimal_mark = mark == "point" ? '.' : ',';
  }
  if (const std::string path = arguments.text("schema"); !path.empty()) {
    SHOAL_LET(text, read_sql_file(path));
    auto columns = parse_schema(std::move(text), arguments.operands.front());
    if (!columns) return columns.error().at(path);
    flags.typing.declared = *std::move(columns);
  }
  return flags;
}

Result<std::string> read_sql_file(const std::string& path) {
  const InputFile file{path};
  SHOAL_LET(stored, open_input_file(file, [](std::size_t) {}));
  auto text = decode_text(std::move(stored), "",
                          [&](const std::string& notice) { tell(file.name() + ": " + notice); });
  const auto start = text ? text->peek(sql_bytes_max + 1) : text.error();
  if (!start) return start.error().at(file.name());
  if (start->size() > sql_bytes_max)
    return make_error(ErrorCode::too_large, "{}: the SQL is past the limit of {} MiB", file.name(),
                      sql_bytes_max >> 20);
  return std::string(*start);
}

}  // namespace shoal
