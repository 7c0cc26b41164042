#include "storage/ingest/settings/format.hpp"

#include <algorithm>
#include <span>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

using namespace std::string_view_literals;

struct NamedFormat {
  std::string_view name;
  Format format;
};

constexpr NamedFormat formats[] = {
    {"csv", Format::csv},   {"tsv", Format::tsv},         {"jsonl", Format::jsonl},
    {"json", Format::json}, {"dump", Format::dump},       {"lines", Format::lines},
    {"avro", Format::avro}, {"parquet", Format::parquet}, {"arrow", Format::arrow}};
constexpr NamedFormat other_extensions[] = {
    {"tab", Format::tsv}, {"ndjson", Format::jsonl}, {"log", Format::lines}};

struct ForeignFormat {
  std::string_view magic;
  std::string_view name;
  std::string_view remedy;
  std::size_t offset = 0;
};

constexpr std::string_view export_it = "Export its records as CSV, JSON lines or Parquet.";
constexpr std::string_view unpack_it =
    "Unpack it first, or pipe it in as -. One layer of gzip or zstd is unpacked for you.";

constexpr ForeignFormat foreign_formats[] = {
    {"PK\x03\x04", "a zip archive or a spreadsheet (xlsx, ods)",
     "Unpack the archive, or save the sheet as CSV."},
    {"\xd0\xcf\x11\xe0", "an Excel workbook (xls) or another Office file", "Save the sheet as CSV."},
    {"SQLite format 3\0"sv, "an SQLite database", export_it},
    {"%PDF-", "a PDF document", export_it},
    {"<?xml ", "an XML document", export_it},
    {"<!DOCTYPE ", "a web page", "If it is a download, check that the address gave the data itself."},
    {"<!doctype ", "a web page", "If it is a download, check that the address gave the data itself."},
    {"1AY&SY", "packed with bzip2", unpack_it, 4},
    {"\xfd\x37zXZ", "packed with xz", unpack_it},
    {"\x04\x22\x4d\x18", "packed with lz4", unpack_it},
    {"7z\xbc\xaf", "a 7-Zip archive", unpack_it},
    {"\x1f\x8b\x08", "packed twice", unpack_it},
    {"ustar\0"sv, "a tar archive", unpack_it, 257},
    {"ustar  \0"sv, "a tar archive", unpack_it, 257},
};

std::optional<Format> look_up(std::span<const NamedFormat> table, std::string_view name) {
  const auto found =
      std::ranges::find_if(table, [&](const NamedFormat& entry) { return same_name(entry.name, name); });
  return found == table.end() ? std::nullopt : std::optional(found->format);
}

std::string_view take_extension(std::string_view& path) {
  const std::size_t dot = path.rfind('.');
  if (dot == std::string_view::npos) return {};
  return std::exchange(path, path.substr(0, dot)).substr(dot + 1);
}

/// Removes and returns the first character that is not white space.
char take_visible(std::string_view& text) {
  const std::size_t at = text.find_first_not_of(" \t\r\n");
  return at == std::string_view::npos ? '\0' : std::exchange(text, text.substr(at + 1))[at];
}

}  // namespace

Result<Format> parse_format(std::string_view name) {
  if (const auto format = look_up(formats, name)) return *format;
  if (same_name(name, "ndjson")) return Format::jsonl;
  std::vector<std::string> names;
  for (const NamedFormat& format : formats) names.emplace_back(format.name);
  if (same_name(name, "flat"))
    return invalid("`format=flat` has no records, and is only for a searchable push\nThe formats are {}.",
                   join(names, ", "));
  return invalid("there is no `format` {}.{}\nThe formats are {}.", quote(name), suggest_nearest(name, names),
                 join(names, ", "));
}

std::optional<Format> format_of_name(std::string_view path) {
  std::string_view extension = take_extension(path);
  if (same_name(extension, "gz") || same_name(extension, "zst")) extension = take_extension(path);
  // Too many other programs call their files that.
  if (same_name(extension, "dump")) return std::nullopt;
  const auto format = look_up(formats, extension);
  return format ? format : look_up(other_extensions, extension);
}

bool starts_as_json(std::string_view text) {
  // The second character tells it from a header such as [id] and a cell such as {8F2A-11}.
  const char first = take_visible(text);
  const char second = take_visible(text);
  return (first == '{' && (second == '"' || second == '}')) ||
         (first == '[' && (second == '{' || second == ']'));
}

bool starts_as_dump(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t\r\n"), text.size()));
  text = text.substr(0, text.find('\n'));
  // A long key can push "found" out of the sample, but no other file has a key in base64.
  const auto has = [&](std::string_view name) { return text.find(name) != std::string_view::npos; };
  return text.starts_with('{') && (has(R"("key_base64":)") || (has(R"("key":)") && has(R"("found":)")));
}

Result<> refuse_foreign_format(std::string_view start) {
  for (const ForeignFormat& format : foreign_formats) {
    if (start.size() >= format.offset && start.substr(format.offset).starts_with(format.magic)) {
      return invalid("the file is {}, which cannot be read as records\n{}", format.name, format.remedy);
    }
  }
  return {};
}

}  // namespace shoal
