#include "apps/shoal/pushes/file_flags.hpp"

#include <shoal/errors.hpp>

#include "apps/shoal/commands.hpp"

namespace shoal {

std::vector<Flag> file_flags(const std::string& formats) {
  return {
      {"format", "NAME", formats},
      {"encoding", "NAME", "Such as utf-8, utf-16le or windows-1252; detected by default"},
      {"delimiter", "CHARACTER", "Between cells; detected by default"},
      {"quote", "double|single|none", "What quotes a cell; detected by default"},
      {"escape", "backslash", "A quote inside a quoted cell is written \\\", in place of twice"},
      {"pad-rows", "", "Give empty cells to rows that are too short, in place of an error"},
      {"skip-rows", "N", "Rows above the header; detected by default"},
      {"columns", "A,B,C", "Names for the columns of a file that has no header"},
  };
}

Result<> parse_file_flags(const Arguments& arguments, wire::FileOptions::Builder out) {
  out.setFormat(arguments.text("format"));
  out.setEncoding(arguments.text("encoding"));
  out.setDelimiter(arguments.text("delimiter"));
  out.setQuote(arguments.text("quote"));
  out.setEscape(arguments.text("escape"));
  out.setPadRows(arguments.has("pad-rows"));
  out.setColumns(arguments.text("columns"));
  SHOAL_LET(skip_rows, arguments.number("skip-rows", 0, any_number));
  if (skip_rows) out.initSkipRows().setValue(*skip_rows);
  return {};
}

std::vector<Flag> key_flags() {
  return {{"key", "COLUMN[,COLUMN]", "The column, or columns, that make a record's key"},
          {"on-duplicate", "first|last", "Which record to keep when a key repeats with different values"}};
}

Result<> parse_key_flags(const Arguments& arguments, wire::KeyOptions::Builder out) {
  using OnDuplicate = wire::KeyOptions::OnDuplicate;
  out.setKey(arguments.text("key"));
  const std::string policy = arguments.text("on-duplicate");
  if (policy.empty()) return {};
  if (policy != "first" && policy != "last")
    return invalid("--on-duplicate is first or last, not {}", quote(policy));
  out.setOnDuplicate(policy == "first" ? OnDuplicate::FIRST : OnDuplicate::LAST);
  return {};
}

std::vector<Flag> version_flags() {
  return {{"searchable", "", "Keep it compressed in a form that can be searched, and written to"},
          {"compress", "zstd|none",
           "Compress each value, with a dictionary trained on the data. Stays with the store"},
          {"memory", "SIZE", "For sorting; by default 384MiB. Larger input is sorted on disk"}};
}

Result<> parse_version_flags(const Arguments& arguments, wire::VersionOptions::Builder out) {
  using Compression = wire::VersionOptions::Compression;
  out.setSearchable(arguments.has("searchable"));
  SHOAL_LET(memory, arguments.size("memory"));
  // 0 would ask for the default.
  if (memory) out.setMemory(std::max<std::uint64_t>(*memory, 1));
  const std::string compression = arguments.text("compress");
  if (compression.empty()) return {};
  if (compression != "zstd" && compression != "none")
    return invalid("--compress is zstd or none, not {}", quote(compression));
  out.setCompress(compression == "zstd" ? Compression::ZSTD : Compression::NONE);
  return {};
}

}  // namespace shoal
