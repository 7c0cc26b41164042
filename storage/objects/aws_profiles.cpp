#include "storage/objects/aws_profiles.hpp"

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr std::size_t shared_file_bytes_max = 16 << 20;

/// The NAME of a heading `KIND NAME`, or else empty.
std::string name_after(std::string_view kind, std::string_view heading) {
  if (!heading.starts_with(kind) || heading.find_first_of(" \t") != kind.size()) return {};
  const std::string_view name = trim_spaces(heading.substr(kind.size()));
  const bool is_quoted =
      name.size() >= 2 && name.front() == name.back() && (name[0] == '"' || name[0] == '\'');
  return std::string(is_quoted ? name.substr(1, name.size() - 2) : name);
}

}  // namespace

std::string AwsProfile::operator[](const std::string& setting) const {
  const auto found = settings.find(setting);
  return found == settings.end() ? "" : found->second;
}

std::string expand_home(const std::string& path, const Credentials& variables) {
  if (!path.starts_with("~/")) return path;
  const std::string home = variables.find({"HOME"});
  return home.empty() ? "" : home + path.substr(1);
}

Result<AwsProfiles> AwsProfiles::load(const Credentials& variables) {
  AwsProfiles profiles;
  for (const bool is_config : {true, false}) {
    const std::string named = variables.find({is_config ? "AWS_CONFIG_FILE" : "AWS_SHARED_CREDENTIALS_FILE"});
    const std::string usual = is_config ? "~/.aws/config" : "~/.aws/credentials";
    const std::string path = expand_home(named.empty() ? usual : named, variables);
    if (path.empty() || !path_exists(path)) continue;
    const auto text = read_file(path, shared_file_bytes_max);
    if (!text) return invalid("{}", text.error().message);
    const Result<> added = is_config ? profiles.add_config(*text) : profiles.add_credentials(*text);
    if (!added) return invalid("{} {}", path, added.error().message);
  }
  return profiles;
}

Result<AwsProfiles::Sections> AwsProfiles::parse(std::string_view text) {
  Sections sections;
  std::map<std::string, std::string>* section = nullptr;
  // Lines that are indented further than a setting are within it.
  std::string outer;
  std::size_t outer_indent = 0;
  std::size_t number = 0;
  for (const std::string& written : split(text.starts_with("\ufeff") ? text.substr(3) : text, '\n')) {
    ++number;
    const std::string_view line = trim_spaces(written);
    if (line.empty() || line.starts_with('#') || line.starts_with(';')) continue;
    if (line.starts_with('[') && line.find(']') != std::string_view::npos) {
      section = &sections[std::string(trim_spaces(line.substr(1, line.find(']') - 1)))];
      outer.clear();
      continue;
    }
    const std::size_t indent = written.find_first_not_of(" \t");
    const bool is_inner = !outer.empty() && indent > outer_indent;
    const std::size_t equals = line.find_first_of("=:");
    if (is_inner && equals == std::string_view::npos) continue;
    if (section == nullptr || equals == std::string_view::npos)
      return invalid("line {}: each line must be [SECTION], or NAME = VALUE below one", number);
    const std::string name = lower_ascii(trim_spaces(line.substr(0, equals)));
    (*section)[is_inner ? fmt::format("{}.{}", outer, name) : name] = trim_spaces(line.substr(equals + 1));
    if (is_inner) continue;
    outer = name;
    outer_indent = indent;
  }
  return sections;
}

Result<> AwsProfiles::add_config(std::string_view text) {
  SHOAL_LET(sections, parse(text));
  for (auto& [heading, settings] : sections) {
    if (const std::string name = name_after("services", heading); !name.empty()) services_[name] = settings;
    const std::string name = heading == "default" ? heading : name_after("profile", heading);
    if (name.empty()) continue;
    // A process outranks the keys in this file, but not those in the other.
    if (settings.contains("credential_process")) {
      for (const char* key : {"aws_access_key_id", "aws_secret_access_key", "aws_session_token"})
        settings.erase(key);
    }
    profiles_[name] = settings;
  }
  return {};
}

Result<> AwsProfiles::add_credentials(std::string_view text) {
  SHOAL_LET(sections, parse(text));
  for (const auto& [name, settings] : sections) {
    auto& profile = profiles_[name];
    if (settings.contains("aws_access_key_id")) profile.erase("aws_session_token");
    for (const auto& [setting, value] : settings) profile[setting] = value;
  }
  return {};
}

std::optional<AwsProfile> AwsProfiles::find(const std::string& name) const {
  const auto found = profiles_.find(name);
  if (found == profiles_.end()) return std::nullopt;
  AwsProfile profile{name, found->second};
  if (const auto services = services_.find(profile["services"]); services != services_.end()) {
    for (const auto& [setting, value] : services->second) profile.settings["services." + setting] = value;
  }
  return profile;
}

}  // namespace shoal
