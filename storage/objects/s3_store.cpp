#include <pugixml.hpp>

#include <shoal/errors.hpp>
#include "storage/base/base64.hpp"
#include "storage/objects/aws_login.hpp"
#include "storage/objects/store_kinds.hpp"

namespace shoal {
namespace {

/// Glacier keeps a restored copy for some days. Intelligent-Tiering moves the object back, and takes no days.
constexpr std::string_view glacier_restore_request =
    R"(<RestoreRequest xmlns="http://s3.amazonaws.com/doc/2006-03-01/"><Days>1</Days></RestoreRequest>)";
constexpr std::string_view tiering_restore_request =
    R"(<RestoreRequest xmlns="http://s3.amazonaws.com/doc/2006-03-01/"></RestoreRequest>)";

/// One request may need both other keys and another region.
constexpr unsigned corrections_max = 3;

std::string error_field(const WebResponse& response, const char* name) {
  pugi::xml_document document;
  document.load_buffer(response.body.data(), response.body.size());
  return document.child("Error").child_value(name);
}

/// Only the code is shown: the rest of an error can repeat the request's keys.
std::string error_code(const WebResponse& response) {
  return error_field(response, "Code");
}

bool may_pass_at_s3(const WebResponse& response) {
  if (response.status != 400 && response.status != 409) return false;
  const std::string code = error_code(response);
  return code == "RequestTimeout" || code == "BadDigest" || code == "IncompleteBody" ||
         code == "OperationAborted" || code == "ConditionalRequestConflict";
}

/// A copy is answered with 200 as it begins. An error, or a break, can follow.
bool is_unfinished_copy(const WebResponse& response) {
  pugi::xml_document document;
  const bool is_xml = document.load_buffer(response.body.data(), response.body.size());
  return response.is_success() && (!is_xml || !document.child("Error").empty());
}

bool may_pass_in_copy(const WebResponse& response) {
  return may_pass_at_s3(response) || is_unfinished_copy(response);
}

bool may_refuse_keys(const WebResponse& response) {
  if (response.status != 400 && response.status != 403) return false;
  // The answer to a HEAD has no code.
  const std::string code = error_code(response);
  return code.empty() || code == "ExpiredToken" || code == "TokenRefreshRequired" || code == "InvalidToken" ||
         code == "InvalidAccessKeyId" || code == "SignatureDoesNotMatch";
}

/// The region to which an answer points, or else empty.
std::string region_named_by(const WebResponse& response) {
  if (response.status / 100 != 3 && response.status != 400) return {};
  std::string region = response.header("x-amz-bucket-region");
  if (region.empty()) region = error_field(response, "Region");
  return is_region_name(region) ? region : "";
}

class S3Store final : public ObjectStore {
 public:
  S3Store(BucketPlace place, const Credentials& credentials, const ObjectStoreOptions& options)
      : place_(std::move(place)), login_(credentials), options_(options), web_(options.retry_ms) {}

  Result<> put(const std::string& name, const ObjectBody& body, Tier tier) override {
    SHOAL_LET(md5, digest_of("MD5", body));
    std::vector<std::string> headers{"Content-Type: application/octet-stream",
                                     "Content-MD5: " + to_base64(md5)};
    if (tier == Tier::cold && !options_.storage_class.empty())
      headers.push_back("x-amz-storage-class: " + options_.storage_class);
    SHOAL_LET(response, send("PUT", name, "", headers, body));
    if (!response.is_success()) return refusal(name, response);
    return {};
  }

  Result<std::string> get(const std::string& name, std::size_t bytes_max) override {
    SHOAL_LET(response, send("GET", name, "", {}));
    if (!response.is_success()) return refusal(name, response);
    return take_whole(url_of(name), std::move(response), bytes_max);
  }

  Result<> move(const std::string& from, const std::string& to) override {
    SHOAL_TRY(check_object_name(from));
    const std::string source = percent_encode(place_.bucket + "/" + place_.prefix + from, "/");
    SHOAL_LET(response,
              send("PUT", to, "", {"Content-Type: application/octet-stream", "x-amz-copy-source: /" + source},
                   {}, Work::copy));
    if (!response.is_success() || is_unfinished_copy(response)) return refusal(from, response);
    return remove(from);
  }

  Result<ObjectState> read(const std::string& name, std::span<const ByteRange> ranges, std::span<char> into,
                           const ObjectReadOptions& options) override {
    return read_by_ranges(url_of(name), ranges, into, options.identity,
                          [&](const std::vector<std::string>& headers) -> Result<std::optional<WebResponse>> {
                            SHOAL_LET(response, send("GET", name, "", headers));
                            if (is_answer_to_range(response)) return std::optional(std::move(response));
                            if (error_code(response) == "InvalidObjectState")
                              return std::optional<WebResponse>();
                            return refusal(name, response);
                          });
  }

  Result<std::optional<ObjectInfo>> describe(const std::string& name) override {
    if (name.empty() || name.ends_with('/')) return std::optional<ObjectInfo>();
    SHOAL_LET(head, send("HEAD", name, "", {}));
    if (head.status == 404) return std::optional<ObjectInfo>();
    if (!head.is_success()) return refusal(name, head);
    return info_by_etag(name, head);
  }

  Result<ObjectState> restore(const std::string& name) override {
    SHOAL_LET(head, send("HEAD", name, "", {}));
    if (!head.is_success()) return refusal(name, head);
    const std::string progress = head.header("x-amz-restore");
    if (progress.find(R"(ongoing-request="true")") != std::string::npos) return ObjectState::archived;
    const bool is_in_archive_tier = !head.header("x-amz-archive-status").empty();
    const std::string storage_class = head.header("x-amz-storage-class");
    const bool is_in_glacier =
        progress.empty() && (storage_class == "GLACIER" || storage_class == "DEEP_ARCHIVE");
    if (!is_in_archive_tier && !is_in_glacier) return ObjectState::ready;
    const std::string_view restore_request =
        is_in_archive_tier ? tiering_restore_request : glacier_restore_request;
    SHOAL_LET(md5, digest_of("MD5", restore_request));
    SHOAL_LET(response, send("POST", name,
                             "?restore=", {"Content-Type: application/xml", "Content-MD5: " + to_base64(md5)},
                             restore_request));
    if (error_code(response) == "ObjectAlreadyInActiveTierError") return ObjectState::ready;
    if (!response.is_success() && response.status != 409) return refusal(name, response);
    return response.status == 200 ? ObjectState::ready : ObjectState::archived;
  }

  Result<std::vector<ObjectInfo>> list(const std::string& prefix) override {
    SHOAL_TRY(check_object_name(prefix));
    std::vector<ObjectInfo> objects;
    for (std::string token, page_start; objects.size() <= listed_objects_max;) {
      // The signature needs the parameters in order of name.
      const std::string query =
          fmt::format("?{}encoding-type=url&list-type=2&max-keys={}&prefix={}", page_start,
                      options_.page_objects, percent_encode(place_.prefix + prefix));
      SHOAL_LET(response, send("GET", std::nullopt, query, {}));
      pugi::xml_document document;
      document.load_buffer(response.body.data(), response.body.size());
      const pugi::xml_node page = document.child("ListBucketResult");
      if (!response.is_success() || !page) return refusal(prefix, response);
      const bool is_encoded = std::string_view(page.child_value("EncodingType")) == "url";
      for (const pugi::xml_node entry : page.children("Contents")) {
        const std::string key = is_encoded ? form_decode(entry.child_value("Key")) : entry.child_value("Key");
        const std::uint64_t bytes = entry.child("Size").text().as_ullong();
        const bool marks_folder = key.ends_with('/') || (bytes == 0 && key.ends_with("_$folder$"));
        if (key.starts_with(place_.prefix) && !marks_folder)
          objects.push_back({key.substr(place_.prefix.size()), bytes, bare_etag(entry.child_value("ETag"))});
      }
      if (!page.child("IsTruncated").text().as_bool()) return objects;
      if (std::exchange(token, page.child_value("NextContinuationToken")) == token)
        return make_error(ErrorCode::failed, "{}: the server's listing does not advance", url_of(prefix));
      page_start = "continuation-token=" + percent_encode(token) + "&";
    }
    return make_error(ErrorCode::too_large, "{} has more than {} objects", url_of(prefix),
                      listed_objects_max);
  }

  Result<> remove(const std::string& name) override {
    SHOAL_LET(response, send("DELETE", name, "", {}));
    if (!response.is_success() && response.status != 404) return refusal(name, response);
    return {};
  }

 private:
  enum class Work { plain, copy };

  std::string url_of(const std::string& name) const {
    return fmt::format("s3://{}/{}{}", place_.bucket, place_.prefix, name);
  }

  Error refusal(const std::string& name, const WebResponse& response) const {
    const std::string code = error_code(response);
    if (code == "NoSuchBucket")
      return invalid("there is no bucket {}\nCreate it first.", quote(place_.bucket));
    if (response.status == 404) return missing_object(url_of(name));
    const std::string region = region_named_by(response);
    std::string remedy;
    if (!region.empty() && (response.status != 400 || code == "AuthorizationHeaderMalformed")) {
      remedy = fmt::format(
          "\nThe bucket is in the region {}. Set AWS_REGION to it, and check AWS_ENDPOINT_URL.", region);
    } else if (code == "ExpiredToken" || code == "TokenRefreshRequired") {
      remedy = "\nRenew AWS_SESSION_TOKEN. A credentials file or a profile can be renewed while Shoal runs.";
    } else if (code == "RequestTimeTooSkewed") {
      remedy = "\nSet this machine's clock.";
    } else if (!response.is_success() && response.status < 500 && !may_pass_at_s3(response)) {
      remedy =
          "\nCheck AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or the profile or role, and AWS_REGION and "
          "AWS_ENDPOINT_URL.";
    }
    return make_error(ErrorCode::failed, "{}: the server answered {} {}{}", url_of(name), response.status,
                      quote(code), remedy);
  }

  /// With no name, the request is to the bucket.
  Result<WebResponse> send(const char* method, const std::optional<std::string>& name,
                           const std::string& query, const std::vector<std::string>& headers,
                           const ObjectBody& body = {}, Work work = Work::plain) {
    if (name) SHOAL_TRY(check_object_name(*name));
    for (unsigned corrections = 0;; ++corrections) {
      SHOAL_LET(session, login_.current());
      const AwsEndpoints endpoints = in_bucket_region(session->endpoints);
      WebRequest request = session->common;
      request.method = method;
      request.url = endpoints.s3_url(place_.bucket, name ? place_.prefix + *name : "") + query;
      request.headers = headers;
      request.body = body;
      if (work == Work::copy) request.stall_limit *= copy_stall_factor;
      SHOAL_TRY(session->keys.sign(request, endpoints.region, "s3"));
      auto response = web_.send(request, work == Work::copy ? may_pass_in_copy : may_pass_at_s3);
      if (!response) return response.error().at(url_of(name.value_or("")));
      if (corrections == corrections_max) return response;
      if (learn_region(*response, endpoints)) continue;
      if (!may_refuse_keys(*response)) return response;
      SHOAL_LET(has_other_keys, login_.replace(*session));
      if (!has_other_keys) return response;
    }
  }

  AwsEndpoints in_bucket_region(AwsEndpoints endpoints) {
    const std::lock_guard lock(mutex_);
    if (!bucket_region_.empty()) endpoints.region = bucket_region_;
    return endpoints;
  }

  /// Tells whether the answer names another region that is worth trying.
  bool learn_region(const WebResponse& response, const AwsEndpoints& used) {
    const std::string region = region_named_by(response);
    // An endpoint that was set is never left, so there only a signature for the wrong region can be mended.
    if (region.empty() || region == used.region || (!used.s3.empty() && response.status != 400)) return false;
    const std::lock_guard lock(mutex_);
    bucket_region_ = region;
    return true;
  }

  BucketPlace place_;
  AwsLogin login_;
  ObjectStoreOptions options_;
  WebClient web_;
  std::mutex mutex_;
  std::string bucket_region_;  ///< Empty until the server names one.
};

}  // namespace

Result<std::unique_ptr<ObjectStore>> open_s3_store(BucketPlace place, const Credentials& credentials,
                                                   const ObjectStoreOptions& options) {
  SHOAL_TRY(AwsLogin::check(credentials));
  return std::unique_ptr<ObjectStore>(std::make_unique<S3Store>(std::move(place), credentials, options));
}

}  // namespace shoal
