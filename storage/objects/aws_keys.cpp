#include "storage/objects/aws_keys.hpp"

#include <pugixml.hpp>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/base/text.hpp"
#include "storage/forms/columns/calendar.hpp"
#include "storage/objects/command_output.hpp"
#include "storage/objects/json_answer.hpp"

namespace shoal {
namespace {

constexpr std::size_t token_bytes_max = 1 << 20;

/// `field` gives the text of each part of the answer.
Result<AwsKeys> keys_in(std::string_view giver, const char* token_name,
                        const std::function<std::string(const char*)>& field) {
  AwsKeys keys{field("AccessKeyId"), field("SecretAccessKey"), field(token_name)};
  if (keys.access_key.empty() || keys.secret_key.empty())
    return make_error(ErrorCode::failed, "{} gave no AccessKeyId and SecretAccessKey", giver);
  const std::string expiration = field("Expiration");
  if (expiration.empty()) return keys;
  const auto moment = parse_moment(expiration, DateOrder::unknown, /*takes_nanoseconds=*/true);
  if (!moment) return make_error(ErrorCode::failed, "{} gave an Expiration that is not a time", giver);
  // The clock ends in the year 2262.
  constexpr std::int64_t clock_day_max = 100'000;
  if (moment->day > clock_day_max) return keys;
  const std::int64_t time_us =
      std::max<std::int64_t>(moment->day, 0) * day_us + moment->time_us - moment->zone_us;
  keys.expiry = std::chrono::system_clock::time_point(std::chrono::microseconds(time_us));
  return keys;
}

Result<AwsKeys> keys_in_json(std::string_view giver, const char* token_name, std::string_view text) {
  const JsonAnswer answer(text);
  return keys_in(giver, token_name, [&](const char* name) { return answer[name].text(); });
}

Result<std::string> read_token_file(const std::string& path) {
  const auto text = read_file(path, token_bytes_max);
  if (!text) return invalid("{}", text.error().message);
  return std::string(trim_spaces(*text));
}

std::string sts_error_code(const WebResponse& response) {
  pugi::xml_document document;
  document.load_buffer(response.body.data(), response.body.size());
  return document.child("ErrorResponse").child("Error").child_value("Code");
}

bool may_pass_at_sts(const WebResponse& response) {
  const std::string code = sts_error_code(response);
  return code == "Throttling" || code == "IDPCommunicationError";
}

/// `source` is null for an action that is not signed.
Result<AwsKeys> ask_sts(const AwsSettings& settings, const std::string& action, const AwsRole& role,
                        std::string_view more, const AwsKeys* source) {
  const std::string session = role.session_name.empty() ? "shoal" : role.session_name;
  std::string form = fmt::format("Action={}&Version=2011-06-15&RoleArn={}&RoleSessionName={}{}", action,
                                 percent_encode(role.arn), percent_encode(session), more);
  if (!role.duration_seconds.empty()) form += "&DurationSeconds=" + percent_encode(role.duration_seconds);
  WebRequest request = settings.common;
  request.method = "POST";
  request.url = settings.endpoints.sts_url();
  request.headers = {"Content-Type: application/x-www-form-urlencoded"};
  request.body = form;
  if (source != nullptr) SHOAL_TRY(source->sign(request, settings.endpoints.region, "sts"));
  const auto response = WebClient(ObjectStoreOptions().retry_ms).send(request, may_pass_at_sts);
  const std::string place = "assuming the role " + quote(role.arn);
  if (!response) return response.error().at(place);
  if (!response->is_success()) {
    return make_error(ErrorCode::failed, "{}: STS answered {} {}\nCheck that the role trusts this identity.",
                      place, response->status, quote(sts_error_code(*response)));
  }
  pugi::xml_document document;
  document.load_buffer(response->body.data(), response->body.size());
  const pugi::xml_node given =
      document.document_element().child((action + "Result").c_str()).child("Credentials");
  return keys_in("STS", "SessionToken", [&](const char* name) { return given.child_value(name); });
}

/// A request to a service on this machine or its link, where a proxy must not come between.
Result<std::string> ask_agent(std::string_view agent, const AwsSettings& settings, const char* method,
                              const std::string& url, std::vector<std::string> headers) {
  WebRequest request = settings.common;
  request.method = method;
  request.url = url;
  request.headers = std::move(headers);
  request.avoids_proxies = !url.starts_with("https:");
  auto response = WebClient(ObjectStoreOptions().retry_ms).send(request);
  if (!response) return response.error().at(fmt::format("asking {} for keys", agent));
  if (response->is_success()) return std::move(response->body);
  return make_error(ErrorCode::failed, "{} answered {} when asked for keys\nCheck that a role is attached.",
                    agent, response->status);
}

}  // namespace

Result<> AwsKeys::sign(WebRequest& request, std::string_view region, std::string_view service) const {
  SHOAL_LET(sha256, digest_of("SHA256", request.body));
  request.headers.push_back("x-amz-content-sha256: " + hex_of(sha256));
  if (!session_token.empty()) request.headers.push_back("x-amz-security-token: " + session_token);
  request.signing_scope = fmt::format("{}:{}", region, service);
  request.access_key = access_key;
  request.secret_key = secret_key;
  return {};
}

Result<AwsKeys> assume_role(const AwsSettings& settings, const AwsRole& role, const AwsKeys& source) {
  const std::string more = role.external_id.empty() ? "" : "&ExternalId=" + percent_encode(role.external_id);
  return ask_sts(settings, "AssumeRole", role, more, &source);
}

Result<AwsKeys> assume_role_with_web_identity(const AwsSettings& settings, const AwsRole& role,
                                              const std::string& token_file) {
  SHOAL_LET(token, read_token_file(expand_home(token_file, settings.variables)));
  return ask_sts(settings, "AssumeRoleWithWebIdentity", role, "&WebIdentityToken=" + percent_encode(token),
                 nullptr);
}

Result<AwsKeys> keys_of_process(const AwsSettings& settings, const AwsProfile& profile) {
  const std::string giver = "the credential_process of the AWS profile " + quote(profile.name);
  const auto output =
      command_output(profile["credential_process"], 2 * settings.common.stall_limit, token_bytes_max);
  if (!output)
    return make_error(ErrorCode::failed, "{} {}\nRun it yourself to see why.", giver, output.error().message);
  if (JsonAnswer(*output)["Version"].written() != "1")
    return make_error(ErrorCode::failed, "{} did not print JSON with \"Version\": 1", giver);
  return keys_in_json(giver, "SessionToken", *output);
}

Result<AwsKeys> keys_of_container(const AwsSettings& settings) {
  constexpr std::string_view agent = "the container's credentials endpoint";
  const Credentials& variables = settings.variables;
  SHOAL_LET(url, container_keys_url(variables.find({"AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"}),
                                    variables.find({"AWS_CONTAINER_CREDENTIALS_FULL_URI"})));
  const std::string token_file = variables.find({"AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"});
  SHOAL_LET(token, token_file.empty() ? variables.find({"AWS_CONTAINER_AUTHORIZATION_TOKEN"})
                                      : read_token_file(token_file));
  std::vector<std::string> headers;
  if (!token.empty()) headers.push_back("Authorization: " + token);
  SHOAL_LET(answer, ask_agent(agent, settings, "GET", url, headers));
  return keys_in_json(agent, "Token", answer);
}

Result<AwsKeys> keys_of_instance(const AwsSettings& settings) {
  constexpr std::string_view agent = "the instance metadata service";
  if (lower_ascii(settings.variables.find({"AWS_EC2_METADATA_DISABLED"})) == "true")
    return invalid(
        "AWS_EC2_METADATA_DISABLED forbids asking for the instance's role\nUnset it, or give other "
        "credentials.");
  const std::string url = instance_metadata_url(
      settings.find("AWS_EC2_METADATA_SERVICE_ENDPOINT", "ec2_metadata_service_endpoint"),
      settings.find("AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE", "ec2_metadata_service_endpoint_mode"));
  SHOAL_LET(token, ask_agent(agent, settings, "PUT", url + "/latest/api/token",
                             {"X-aws-ec2-metadata-token-ttl-seconds: 300"}));
  const std::vector<std::string> headers{"X-aws-ec2-metadata-token: " + token};
  const std::string roles_url = url + "/latest/meta-data/iam/security-credentials/";
  SHOAL_LET(role, ask_agent(agent, settings, "GET", roles_url, headers));
  SHOAL_LET(answer, ask_agent(agent, settings, "GET", roles_url + percent_encode(trim_spaces(role), "+=,@"),
                              headers));
  return keys_in_json(agent, "Token", answer);
}

}  // namespace shoal
