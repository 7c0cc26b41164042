#include "storage/ingest/settings/read_settings.hpp"

#include <algorithm>
#include <cctype>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/base/unicode.hpp"
#include "storage/ingest/text/transcoder.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

/// The list is a row of CSV, so that a name with a comma can be put in quotes.
Result<std::vector<std::string>> parse_names(std::string_view flag, std::string_view list) {
  std::vector<std::string> names;
  if (list.empty()) return names;
  RowParser parser({});
  if (is_utf8(list) && parser.parse(list, true) == RowParser::Outcome::row && parser.bytes() == list.size()) {
    for (const std::string_view cell : parser.cells()) names.emplace_back(trimmed(cell));
  }
  std::vector<std::string> sorted = names;
  std::ranges::sort(sorted);
  if (const auto twice = std::ranges::adjacent_find(sorted); twice != sorted.end() && !twice->empty()) {
    return invalid("{} has the name {} twice\nGive each name once.", flag, quote(*twice));
  }
  if (!sorted.empty() && !sorted.front().empty()) return names;
  return invalid("{0} {1} is not a list of names\nSeparate names with commas, as in {0} 'id,\"Name, full\"'.",
                 flag, quote(list));
}

Result<std::string> parse_delimiter(const std::string& typed) {
  if (typed.empty()) return typed;
  if (typed == "\\t" || same_name(typed, "tab")) return std::string("\t");
  std::string_view rest = typed;
  const char32_t character = take_code_point(rest);
  if (is_utf8(typed) && rest.empty() && character != '"' && character != '\n' && character != '\r')
    return typed;
  return invalid(
      "`delimiter` {} cannot separate cells\nGive one character, as in `delimiter=';'`, or `delimiter=tab`.",
      quote(typed));
}

Result<std::string> parse_encoding(const std::string& typed) {
  std::string name = typed;
  for (char& letter : name) letter = static_cast<char>(std::toupper(static_cast<unsigned char>(letter)));
  if (name == "UTF8" || name == "UTF16" || name == "UTF32") name.insert(3, "-");
  if (name == "UTF-8-SIG") name = "UTF-8";
  if (name.empty() || Transcoder::open(name)) return name;
  return invalid("there is no `encoding` {}.{}\niconv --list prints them all.", quote(typed),
                 suggest_nearest(typed, {"utf-8", "utf-16", "windows-1252", "latin1", "shift_jis"}));
}

Result<> parse_quote(const std::string& typed, ReadSettings& settings) {
  if (typed == "none") {
    settings.quotes = Quotes::plain;
  } else if (typed == "double" || typed == "single") {
    settings.quotes = Quotes::enclose;
    settings.quote = typed == "double" ? '"' : '\'';
  } else if (!typed.empty()) {
    return invalid("there is no `quote` {}\nGive double, single or none.", quote(typed));
  }
  return {};
}

}  // namespace

Result<ReadSettings> parse_settings(const ReaderOptions& options) {
  SHOAL_LET(key, parse_names("`key`", options.key));
  SHOAL_LET(columns, parse_names("`columns`", options.columns));
  SHOAL_LET(encoding, parse_encoding(options.encoding));
  SHOAL_LET(delimiter, parse_delimiter(options.delimiter));
  ReadSettings settings{.key = key,
                        .encoding = encoding,
                        .delimiter = delimiter,
                        .columns = columns,
                        .skip_rows = options.skip_rows,
                        .pad_rows = options.pad_rows,
                        .keeps_siblings = options.keeps_siblings,
                        .has_backslash_escapes = !options.escape.empty(),
                        .keep_empty_rows = options.keep_empty_rows,
                        .rules = options.rules};
  SHOAL_TRY(parse_quote(options.quote, settings));
  if (!options.escape.empty() && options.escape != "backslash" && options.escape != "\\") {
    return invalid(
        "there is no `escape` {}\nGive backslash, or leave it out if quotes inside cells are doubled.",
        quote(options.escape));
  }
  if (options.on_notice) settings.notify = options.on_notice;
  if (options.format.empty()) return settings;

  SHOAL_LET(format, parse_format(options.format));
  settings.format = format;
  if (format == Format::tsv && delimiter.empty()) settings.delimiter = "\t";
  if (format == Format::lines && !key.empty()) {
    return invalid("`format=lines` has no columns: the key of a line is its number\nLeave out `key`.");
  }
  if (format == Format::dump && !key.empty())
    return invalid("`format=dump` has its own keys\nLeave out `key`.");
  if (format != Format::csv && format != Format::tsv && (!columns.empty() || !delimiter.empty())) {
    return invalid("`columns` and `delimiter` are for csv and tsv, not for {}\nLeave them out.",
                   options.format);
  }
  return settings;
}

}  // namespace shoal
