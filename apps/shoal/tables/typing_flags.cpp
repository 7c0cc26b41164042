#include "apps/shoal/tables/typing_flags.hpp"

#include <shoal/errors.hpp>
#include <shoal/tables.hpp>

#include "apps/shoal/console.hpp"

namespace shoal {

std::vector<Flag> with_typing_flags(std::vector<Flag> own) {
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

Result<> read_schema_flag(const Arguments& arguments, wire::ColumnOptions::Builder out) {
  out.disownSchema();
  if (arguments.text("schema").empty()) return {};
  SHOAL_LET(text, read_sql_file(arguments.text("schema"), tell_notice));
  out.setSchema(text);
  return {};
}

Error with_schema_file(const Arguments& arguments, const Error& error) {
  return error.reason == "bad_schema" ? error.at(arguments.text("schema")) : error;
}

}  // namespace shoal
