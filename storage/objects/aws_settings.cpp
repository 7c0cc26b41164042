#include "storage/objects/aws_settings.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"

namespace shoal {
namespace {

Result<> choose_profile(AwsSettings& settings) {
  const Credentials& variables = settings.variables;
  const std::string named = variables.find({"AWS_PROFILE", "AWS_DEFAULT_PROFILE"});
  const bool has_keys = !variables.find({"AWS_ACCESS_KEY_ID"}).empty();
  // The default profile is about another service than one whose keys and address are both given.
  const bool is_complete = has_keys && !variables.find({"AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"}).empty();
  if (!variables.file().empty() || (is_complete && named.empty())) return {};
  auto profiles = AwsProfiles::load(variables);
  if (!profiles) return has_keys ? Result<>() : profiles.error();
  settings.profiles = *std::move(profiles);
  const auto profile = settings.profiles.find(named.empty() ? "default" : named);
  if (profile) settings.profile = *profile;
  if (profile || named.empty() || has_keys) return {};
  return invalid("there is no AWS profile {}\nCheck AWS_PROFILE, ~/.aws/config and ~/.aws/credentials.",
                 quote(named));
}

Result<std::string> endpoint_in_profile(const AwsSettings& settings, std::string_view service) {
  const AwsProfile& profile = settings.profile;
  const std::string ignores =
      settings.find("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS", "ignore_configured_endpoint_urls");
  if (lower_ascii(ignores) == "true") return std::string();
  const auto is_of_services = [](const auto& setting) { return setting.first.starts_with("services."); };
  // To go on would send to AWS what is meant for another server.
  if (!profile["services"].empty() && std::ranges::none_of(profile.settings, is_of_services)) {
    return invalid("the AWS profile {} names the services {}, which are not defined\nCheck ~/.aws/config.",
                   quote(profile.name), quote(profile["services"]));
  }
  const std::string url = profile[fmt::format("services.{}.endpoint_url", service)];
  return url.empty() ? profile["endpoint_url"] : url;
}

Result<std::string> endpoint_of(const AwsSettings& settings, const char* variable, std::string_view service) {
  const std::string given = settings.variables.find({variable, "AWS_ENDPOINT_URL"});
  SHOAL_LET(url, given.empty() ? endpoint_in_profile(settings, service) : Result<std::string>(given));
  if (url.ends_with('/')) url.pop_back();
  return url;
}

Result<S3Addressing> parse_addressing(std::string_view style) {
  if (style.empty() || style == "auto") return S3Addressing::automatic;
  if (style == "path") return S3Addressing::path;
  if (style == "virtual") return S3Addressing::host;
  return invalid("{} is not an addressing style of S3\nUse auto, path or virtual.", quote(style));
}

}  // namespace

Result<AwsSettings> AwsSettings::load(const Credentials& variables) {
  AwsSettings settings{.variables = variables};
  SHOAL_TRY(choose_profile(settings));
  std::string region = variables.find({"AWS_REGION"});
  if (region.empty()) region = settings.find("AWS_DEFAULT_REGION", "region");
  if (!region.empty()) settings.endpoints.region = region;
  if (!is_region_name(settings.endpoints.region))
    return invalid("AWS_REGION, or the profile's region, is not the name of a region");
  SHOAL_LET(s3, endpoint_of(settings, "AWS_ENDPOINT_URL_S3", "s3"));
  SHOAL_LET(sts, endpoint_of(settings, "AWS_ENDPOINT_URL_STS", "sts"));
  settings.endpoints.s3 = std::move(s3);
  settings.endpoints.sts = std::move(sts);
  SHOAL_LET(addressing, parse_addressing(settings.find("SHOAL_S3_ADDRESSING_STYLE", "s3.addressing_style")));
  settings.endpoints.addressing = addressing;
  SHOAL_LET(common,
            common_request(variables, expand_home(settings.find("AWS_CA_BUNDLE", "ca_bundle"), variables)));
  settings.common = std::move(common);
  return settings;
}

std::string AwsSettings::find(const char* variable, const std::string& setting) const {
  const std::string value = variables.find({variable});
  return value.empty() ? profile[setting] : value;
}

}  // namespace shoal
