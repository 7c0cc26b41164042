#include "storage/objects/swift_login.hpp"

#include <shoal/errors.hpp>
#include "storage/json/json_string.hpp"
#include "storage/objects/json_answer.hpp"

namespace shoal {
namespace {

std::optional<SwiftToken> given_token(const Credentials& credentials) {
  SwiftToken given{credentials.find({"OS_STORAGE_URL"}), credentials.find({"OS_AUTH_TOKEN"})};
  if (given.storage_url.empty() || given.token.empty()) return std::nullopt;
  return given;
}

Result<std::vector<std::string>> swift_login_headers(const Credentials& credentials) {
  SHOAL_LET(user, credentials.require("ST_USER"));
  SHOAL_LET(key, credentials.require("ST_KEY"));
  return std::vector<std::string>{"X-Auth-User: " + user, "X-Auth-Key: " + key};
}

Result<SwiftToken> log_in_directly(WebClient& web, WebRequest request, const Credentials& credentials) {
  SHOAL_LET(headers, swift_login_headers(credentials));
  request.url = credentials.find({"ST_AUTH"});
  request.headers = headers;
  const auto response = web.send(request);
  if (!response) return response.error().at("logging in to Swift");
  if (!response->is_success() || response->header("x-auth-token").empty())
    return make_error(ErrorCode::failed, "Swift answered {} to the login\nCheck ST_AUTH, ST_USER and ST_KEY.",
                      response->status);
  return SwiftToken{response->header("x-storage-url"), response->header("x-auth-token")};
}

std::string keystone_member(std::string_view name, std::string_view text) {
  std::string json = fmt::format("\"{}\":", name);
  append_json_string(text, json);
  return json;
}

/// The members that identify a user or a project: its id, or its name and domain. Empty if neither is set.
std::string keystone_reference(const std::string& id, const std::string& name, const std::string& domain_id,
                               const std::string& domain_name) {
  if (!id.empty()) return keystone_member("id", id);
  if (name.empty()) return {};
  const std::string domain = domain_id.empty() && !domain_name.empty()
                                 ? keystone_member("name", domain_name)
                                 : keystone_member("id", domain_id.empty() ? "default" : domain_id);
  return fmt::format(R"({},"domain":{{{}}})", keystone_member("name", name), domain);
}

Result<std::string> keystone_login_body(const Credentials& credentials) {
  const std::string user =
      keystone_reference(credentials.find({"OS_USER_ID"}), credentials.find({"OS_USERNAME"}),
                         credentials.find({"OS_USER_DOMAIN_ID"}), credentials.find({"OS_USER_DOMAIN_NAME"}));
  const std::string application_id = credentials.find({"OS_APPLICATION_CREDENTIAL_ID"});
  const std::string application_name = credentials.find({"OS_APPLICATION_CREDENTIAL_NAME"});
  if (application_id.empty() && user.empty()) return credentials.require("OS_USERNAME");
  if (!application_id.empty() || !application_name.empty()) {
    SHOAL_LET(secret, credentials.require("OS_APPLICATION_CREDENTIAL_SECRET"));
    const std::string which =
        application_id.empty()
            ? fmt::format(R"({},"user":{{{}}})", keystone_member("name", application_name), user)
            : keystone_member("id", application_id);
    // It belongs to one project, and Keystone refuses a scope with it.
    return fmt::format(
        R"({{"auth":{{"identity":{{"methods":["application_credential"],"application_credential":{{{},{}}}}}}}}})",
        which, keystone_member("secret", secret));
  }
  SHOAL_LET(password, credentials.require("OS_PASSWORD"));
  const std::string project = keystone_reference(credentials.find({"OS_PROJECT_ID", "OS_TENANT_ID"}),
                                                 credentials.find({"OS_PROJECT_NAME", "OS_TENANT_NAME"}),
                                                 credentials.find({"OS_PROJECT_DOMAIN_ID"}),
                                                 credentials.find({"OS_PROJECT_DOMAIN_NAME"}));
  const std::string scope = project.empty() ? "" : fmt::format(R"(,"scope":{{"project":{{{}}}}})", project);
  return fmt::format(
      R"({{"auth":{{"identity":{{"methods":["password"],"password":{{"user":{{{},{}}}}}}}{}}}}})", user,
      keystone_member("password", password), scope);
}

Result<std::string> storage_url_in(const JsonAnswer& catalog, const Credentials& credentials) {
  if (std::string given = credentials.find({"OS_STORAGE_URL"}); !given.empty()) return given;
  const std::string region = credentials.find({"OS_REGION_NAME"});
  std::string interface = credentials.find({"OS_INTERFACE", "OS_ENDPOINT_TYPE"});
  if (interface.empty()) interface = "public";
  if (interface.ends_with("URL")) interface.resize(interface.size() - 3);
  for (const JsonAnswer& service : catalog.elements()) {
    if (service["type"].text() != "object-store") continue;
    for (const JsonAnswer& endpoint : service["endpoints"].elements()) {
      const bool is_in_region =
          region.empty() || endpoint["region_id"].text() == region || endpoint["region"].text() == region;
      if (!is_in_region || endpoint["interface"].text() != interface) continue;
      const std::string url = endpoint["url"].text();
      return url.substr(0, url.find_last_not_of('/') + 1);
    }
  }
  return invalid(
      "Keystone lists no {} endpoint of an object store{}\nCheck OS_PROJECT_NAME, OS_REGION_NAME and "
      "OS_INTERFACE, or set OS_STORAGE_URL.",
      quote(interface), region.empty() ? "" : " in " + quote(region));
}

Result<SwiftToken> log_in_by_keystone(WebClient& web, WebRequest request, const Credentials& credentials) {
  SHOAL_LET(body, keystone_login_body(credentials));
  request.method = "POST";
  request.url = credentials.find({"OS_AUTH_URL"});
  while (request.url.ends_with('/')) request.url.pop_back();
  if (request.url.ends_with("/v2.0"))
    return invalid("OS_AUTH_URL names version 2 of Keystone\nEnd it with /v3.");
  request.url += request.url.ends_with("/v3") ? "/auth/tokens" : "/v3/auth/tokens";
  request.headers = {"Content-Type: application/json"};
  request.body = body;
  const auto response = web.send(request);
  if (!response) return response.error().at("logging in to Keystone");
  if (!response->is_success() || response->header("x-subject-token").empty()) {
    return make_error(ErrorCode::failed,
                      "Keystone answered {} to the login\nCheck OS_AUTH_URL, and OS_USERNAME, OS_PASSWORD, "
                      "OS_PROJECT_NAME and their domains, or the application credential.",
                      response->status);
  }
  SHOAL_LET(url, storage_url_in(JsonAnswer(response->body)["token"]["catalog"], credentials));
  return SwiftToken{url, response->header("x-subject-token")};
}

Result<> check_means_to_log_in(const Credentials& credentials) {
  if (!credentials.find({"ST_AUTH"}).empty()) {
    SHOAL_TRY(swift_login_headers(credentials));
  } else if (!credentials.find({"OS_AUTH_URL"}).empty()) {
    SHOAL_TRY(keystone_login_body(credentials));
  } else {
    return credentials.require("OS_AUTH_URL or ST_AUTH").error();
  }
  return {};
}

}  // namespace

Result<> check_swift_login(const Credentials& credentials) {
  return given_token(credentials) ? Result<>() : check_means_to_log_in(credentials);
}

Result<SwiftToken> log_in_to_swift(WebClient& web, const WebRequest& common, const Credentials& credentials,
                                   const std::string& expired) {
  const auto given = given_token(credentials);
  const Result<> can_log_in = check_means_to_log_in(credentials);
  if (given && (given->token != expired || !can_log_in)) return *given;
  if (!can_log_in) return can_log_in.error();
  SHOAL_LET(token, credentials.find({"ST_AUTH"}).empty() ? log_in_by_keystone(web, common, credentials)
                                                         : log_in_directly(web, common, credentials));
  // The user's own account may be another than the one that has been in use.
  if (given) token.storage_url = given->storage_url;
  return token;
}

}  // namespace shoal
