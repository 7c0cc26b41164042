#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/objects/json_answer.hpp"
#include "storage/objects/store_kinds.hpp"
#include "storage/objects/swift_login.hpp"

namespace shoal {
namespace {

class SwiftStore final : public ObjectStore {
 public:
  SwiftStore(BucketPlace place, Credentials credentials, WebRequest common, const ObjectStoreOptions& options)
      : place_(std::move(place)),
        common_(std::move(common)),
        page_objects_(options.page_objects),
        web_(options.retry_ms),
        credentials_(std::move(credentials)) {}

  Result<> put(const std::string& name, const ObjectBody& body, Tier) override {
    SHOAL_TRY(check_object_name(name));
    SHOAL_LET(md5, digest_of("MD5", body));
    const WebRequest request{
        "PUT", path_of(name), {"Content-Type: application/octet-stream", "ETag: " + hex_of(md5)}, body};
    SHOAL_LET(response, send(request));
    if (response.status == 404) return no_container();
    if (response.is_success()) return {};
    // The bytes were damaged on the way.
    SHOAL_LET(repeated, response.status == 422 ? send(request) : response);
    return repeated.is_success() ? Result<>() : refusal(name, repeated);
  }

  Result<std::string> get(const std::string& name, std::size_t bytes_max) override {
    SHOAL_TRY(check_object_name(name));
    SHOAL_LET(response, send({"GET", path_of(name)}));
    if (!response.is_success()) return refusal(name, response);
    return take_whole(url_of(name), std::move(response), bytes_max);
  }

  Result<> move(const std::string& from, const std::string& to) override {
    SHOAL_TRY(check_object_name(from));
    SHOAL_TRY(check_object_name(to));
    SHOAL_LET(response, send({"PUT",
                              path_of(to),
                              {"Content-Type: application/octet-stream", "X-Copy-From: " + path_of(from)}},
                             copy_stall_factor));
    return response.is_success() ? remove(from) : refusal(from, response);
  }

  Result<ObjectState> read(const std::string& name, std::span<const ByteRange> ranges, std::span<char> into,
                           const ObjectReadOptions& options) override {
    SHOAL_TRY(check_object_name(name));
    return read_by_ranges(url_of(name), ranges, into, options.identity,
                          [&](const std::vector<std::string>& headers) -> Result<std::optional<WebResponse>> {
                            SHOAL_LET(response, send({"GET", path_of(name), headers}));
                            if (!is_answer_to_range(response)) return refusal(name, response);
                            return std::optional(std::move(response));
                          });
  }

  Result<std::optional<ObjectInfo>> describe(const std::string& name) override {
    SHOAL_TRY(check_object_name(name));
    if (name.empty() || name.ends_with('/')) return std::optional<ObjectInfo>();
    SHOAL_LET(head, send({"HEAD", path_of(name)}));
    if (head.status == 404) return std::optional<ObjectInfo>();
    if (!head.is_success()) return refusal(name, head);
    return info_by_etag(name, head);
  }

  Result<std::vector<ObjectInfo>> list(const std::string& prefix) override {
    SHOAL_TRY(check_object_name(prefix));
    std::vector<ObjectInfo> objects;
    for (std::string marker; objects.size() <= listed_objects_max;) {
      SHOAL_LET(response,
                send({"GET", fmt::format("/{}?format=json&limit={}&prefix={}&marker={}",
                                         percent_encode(place_.bucket), page_objects_,
                                         percent_encode(place_.prefix + prefix), percent_encode(marker))}));
      if (response.status == 404) return no_container();
      const JsonAnswer page(response.body);
      if (!response.is_success() || !(response.body.empty() || page.is_array()))
        return refusal(prefix, response);
      const std::string previous = marker;
      for (const JsonAnswer& entry : page.elements()) {
        marker = entry["name"].text();
        if (!marker.starts_with(place_.prefix) || marker.ends_with('/')) continue;
        SHOAL_LET(object, info_of(marker.substr(place_.prefix.size()), entry));
        if (object) objects.push_back(*std::move(object));
      }
      if (marker <= previous) return objects;
    }
    return make_error(ErrorCode::too_large, "{} has more than {} objects", url_of(prefix),
                      listed_objects_max);
  }

  Result<> remove(const std::string& name) override {
    SHOAL_TRY(check_object_name(name));
    SHOAL_LET(response, send({"DELETE", path_of(name)}));
    if (!response.is_success() && response.status != 404) return refusal(name, response);
    return {};
  }

 private:
  Result<std::optional<ObjectInfo>> info_of(const std::string& name, const JsonAnswer& listed) {
    const std::uint64_t bytes = parse_count(listed["bytes"].written()).value_or(0);
    // Links, dynamic large objects and the markers of folders are all listed as empty.
    if (bytes == 0) return describe(name);
    const std::string of_segments = listed["slo_etag"].text();
    return std::optional(
        ObjectInfo{name, bytes, bare_etag(of_segments.empty() ? listed["hash"].text() : of_segments)});
  }

  std::string path_of(const std::string& name) const {
    return "/" + percent_encode(place_.bucket + "/" + place_.prefix + name, "/");
  }
  std::string url_of(const std::string& name) const {
    return fmt::format("swift://{}/{}{}", place_.bucket, place_.prefix, name);
  }
  Error no_container() const {
    return invalid("there is no container {}\nCreate it first.", quote(place_.bucket));
  }

  Error refusal(const std::string& name, const WebResponse& response) const {
    if (response.status == 404) return missing_object(url_of(name));
    const bool is_forbidden = response.status == 401 || response.status == 403;
    return make_error(
        ErrorCode::failed, "{}: the server answered {}{}", url_of(name), response.status,
        is_forbidden
            ? "\nCheck that the user, ST_USER or OS_USERNAME, may use the container, or renew OS_AUTH_TOKEN."
            : "");
  }

  /// Logs in if the token is still the one that has `expired`, so that many threads do it once.
  Result<SwiftToken> find_token(const std::string& expired) {
    const std::lock_guard lock(mutex_);
    if (token_.token != expired) return token_;
    // The token that was given is always used first, so by then it has expired too.
    const std::string spent = expired.empty() ? "" : credentials_.find({"OS_AUTH_TOKEN"});
    if (!expired.empty()) credentials_.reload();
    SHOAL_LET(token, log_in_to_swift(web_, common_, credentials_, spent));
    return token_ = token;
  }

  /// The request's URL is a path within the account.
  Result<WebResponse> send(const WebRequest& request, int stall_factor = 1) {
    for (std::string expired;;) {
      SHOAL_LET(token, find_token(expired));
      WebRequest full = request;
      full.url = token.storage_url + request.url;
      full.ca_file = common_.ca_file;
      full.stall_limit = common_.stall_limit * stall_factor;
      full.headers.push_back("X-Auth-Token: " + token.token);
      auto response = web_.send(full);
      if (!response) return response.error().at(url_of(""));
      if (response->status != 401 || !expired.empty()) return response;
      expired = token.token;
    }
  }

  BucketPlace place_;
  WebRequest common_;
  unsigned page_objects_;
  WebClient web_;
  std::mutex mutex_;
  Credentials credentials_;
  SwiftToken token_;
};

}  // namespace

Result<std::unique_ptr<ObjectStore>> open_swift_store(BucketPlace place, const Credentials& credentials,
                                                      const ObjectStoreOptions& options) {
  SHOAL_TRY(check_swift_login(credentials));
  SHOAL_LET(common, common_request(credentials, credentials.find({"OS_CACERT", "CURL_CA_BUNDLE"})));
  return std::unique_ptr<ObjectStore>(
      std::make_unique<SwiftStore>(std::move(place), credentials, std::move(common), options));
}

}  // namespace shoal
