#include "storage/objects/credentials.hpp"

#include <cstdlib>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/base/text.hpp"

namespace shoal {

Result<Credentials> Credentials::load(const std::string& file) {
  Credentials credentials;
  credentials.file_ = file;
  if (file.empty()) return credentials;
  const auto text = read_file(file, 1 << 20);
  if (!text) return invalid("{}", text.error().message);
  std::size_t number = 0;
  for (const std::string& written : split(text->starts_with("\ufeff") ? text->substr(3) : *text, '\n')) {
    ++number;
    std::string_view line = trim_spaces(written);
    if (line.empty() || line.starts_with('#')) continue;
    if (line.starts_with("export ")) line.remove_prefix(line.find(' '));
    const std::size_t equals = line.find('=');
    if (equals == std::string_view::npos)
      return invalid("{} line {}: each line must be NAME=VALUE", file, number);
    std::string_view value = trim_spaces(line.substr(equals + 1));
    if (value.size() >= 2 && value.front() == value.back() && (value.front() == '"' || value.front() == '\''))
      value = value.substr(1, value.size() - 2);
    credentials.values_[lower_ascii(trim_spaces(line.substr(0, equals)))] = value;
  }
  return credentials;
}

void Credentials::reload() {
  if (auto latest = load(file_)) *this = *std::move(latest);
}

std::string Credentials::find(std::initializer_list<const char*> names) const {
  for (const char* name : names) {
    const auto listed = values_.find(lower_ascii(name));
    const char* value = file_.empty()             ? std::getenv(name)
                        : listed != values_.end() ? listed->second.c_str()
                                                  : nullptr;
    if (value != nullptr && *value != 0) return value;
  }
  return {};
}

Result<std::string> Credentials::require(const char* name) const {
  if (std::string value = find({name}); !value.empty()) return value;
  if (!file_.empty()) return invalid("{} does not set {}", file_, name);
  return invalid(
      "{} is not set\nSet it in the environment of the nodes or of the build, or in a file named by "
      "`credentials`.",
      name);
}

}  // namespace shoal
