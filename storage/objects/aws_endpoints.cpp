#include "storage/objects/aws_endpoints.hpp"

#include <algorithm>
#include <array>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/objects/web_client.hpp"

namespace shoal {
namespace {

std::string_view domain_of_region(std::string_view region) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 6> partitions{{
      {"cn-", "amazonaws.com.cn"},
      {"eusc-", "amazonaws.eu"},
      {"us-iso-", "c2s.ic.gov"},
      {"us-isob-", "sc2s.sgov.gov"},
      {"eu-isoe-", "cloud.adc-e.uk"},
      {"us-isof-", "csp.hci.ic.gov"},
  }};
  for (const auto& [prefix, domain] : partitions) {
    if (region.starts_with(prefix)) return domain;
  }
  return "amazonaws.com";
}

/// A name with a dot cannot, since the server's certificate would not match.
bool can_be_in_host(std::string_view bucket) {
  return bucket.size() >= 3 && bucket.size() <= 63 && !bucket.starts_with('-') && !bucket.ends_with('-') &&
         bucket.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") == std::string_view::npos;
}

bool is_numeric_host(std::string_view host) {
  return host.starts_with('[') || host.find_first_not_of("0123456789.") == std::string_view::npos;
}

}  // namespace

std::string AwsEndpoints::s3_url(std::string_view bucket, std::string_view key) const {
  std::string url = s3.empty() ? fmt::format("https://s3.{}.{}", region, domain_of_region(region)) : s3;
  const bool prefers_host =
      addressing == S3Addressing::host || (addressing == S3Addressing::automatic && s3.empty());
  if (!prefers_host || !can_be_in_host(bucket) || is_numeric_host(host_of_url(url)))
    return fmt::format("{}/{}{}{}", url, percent_encode(bucket), key.empty() ? "" : "/",
                       percent_encode(key, "/"));
  url.insert(url.find("://") + 3, fmt::format("{}.", bucket));
  return fmt::format("{}/{}", url, percent_encode(key, "/"));
}

std::string AwsEndpoints::sts_url() const {
  return sts.empty() ? fmt::format("https://sts.{}.{}/", region, domain_of_region(region)) : sts + "/";
}

bool is_region_name(std::string_view text) {
  return !text.empty() && text.size() <= 63 && percent_encode(text) == text;
}

Result<std::string> container_keys_url(const std::string& relative, const std::string& full) {
  if (relative.starts_with('/')) return "http://169.254.170.2" + relative;
  if (!relative.empty()) return invalid("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI must start with /");
  constexpr std::array<std::string_view, 5> trusted{"localhost", "[::1]", "169.254.170.2", "169.254.170.23",
                                                    "[fd00:ec2::23]"};
  const std::string host = host_of_url(full);
  const bool is_loopback = host.starts_with("127.") && is_numeric_host(host);
  if (full.starts_with("https://") || is_loopback || std::ranges::count(trusted, host) != 0) return full;
  return invalid(
      "AWS_CONTAINER_CREDENTIALS_FULL_URI must use https, or name this machine or the agent of ECS or EKS");
}

std::string instance_metadata_url(const std::string& endpoint, std::string_view mode) {
  if (!endpoint.empty()) return endpoint.substr(0, endpoint.find_last_not_of('/') + 1);
  return lower_ascii(mode) == "ipv6" ? "http://[fd00:ec2::254]" : "http://169.254.169.254";
}

}  // namespace shoal
