#include "storage/ingest/bytes/folder_values.hpp"

#include <algorithm>
#include <charconv>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr std::string_view hive_null = "__HIVE_DEFAULT_PARTITION__";
/// Hadoop's S3 clients end the name of an empty object so, to stand for a folder.
constexpr std::string_view folder_marker = "_$folder$";

}  // namespace

std::string without_percent_escapes(std::string_view text) {
  std::string plain;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const std::string_view digits = text.substr(at + 1, 2);
    unsigned char byte = 0;
    const bool is_escape = text[at] == '%' && digits.size() == 2 &&
                           std::from_chars(digits.begin(), digits.end(), byte, 16).ptr == digits.end();
    plain += is_escape ? static_cast<char>(byte) : text[at];
    if (is_escape) at += digits.size();
  }
  // Hive escapes only ASCII, and others whole characters. So this is a name that nobody escaped.
  return is_utf8(plain) ? plain : std::string(text);
}

std::vector<FolderValue> folder_values_of(std::string_view path) {
  std::vector<FolderValue> values;
  const std::size_t last_slash = path.rfind('/');
  if (last_slash == std::string_view::npos) return values;
  for (const std::string& folder : split(path.substr(0, last_slash), '/')) {
    const std::size_t equals = folder.find('=');
    if (equals == 0 || equals == std::string::npos) continue;
    FolderValue found{without_percent_escapes(folder.substr(0, equals))};
    const std::string_view value = std::string_view(folder).substr(equals + 1);
    if (value != hive_null) found.value = without_percent_escapes(value);
    std::erase_if(values, [&](const FolderValue& outer) { return outer.name == found.name; });
    values.push_back(std::move(found));
  }
  return values;
}

bool is_hidden_path(std::string_view path) {
  const std::vector<std::string> parts = split(path, '/');
  return path.ends_with(folder_marker) || std::ranges::any_of(parts, [&](const std::string& part) {
           const bool gives_column = &part != &parts.back() && part.find('=') != std::string::npos;
           return part.starts_with('.') || (part.starts_with('_') && !gives_column);
         });
}

Result<> refuse_table_log(std::string_view path) {
  for (const std::string& part : split(path, '/')) {
    if (part != "_delta_log" && part != ".hoodie") continue;
    return invalid(
        "this is a {} table, whose files include rows that were deleted or replaced\nWrite its rows to plain "
        "Parquet files, and read those.",
        part == ".hoodie" ? "Hudi" : "Delta Lake");
  }
  return {};
}

}  // namespace shoal
