#include <shoal/errors.hpp>
#include "storage/objects/store_kinds.hpp"
#include "storage/objects/stream_reader.hpp"

namespace shoal {
namespace {

std::string validator_of(const WebResponse& response) {
  const std::string etag = bare_etag(response.header("etag"));
  return etag.empty() ? response.header("last-modified") : etag;
}

/// Compares as much of "SIZE@VALIDATOR" as the answer tells.
bool contradicts(const WebResponse& response, std::string_view identity) {
  const std::size_t at = identity.find('@');
  const auto bytes = response.object_bytes();
  if (bytes && std::to_string(*bytes) != identity.substr(0, at)) return true;
  const std::string validator = response.is_success() ? validator_of(response) : "";
  return !validator.empty() && validator != identity.substr(at + 1);
}

class HttpStore final : public ObjectStore {
 public:
  HttpStore(WebPlace place, WebRequest common, const ObjectStoreOptions& options)
      : place_(std::move(place)), common_(std::move(common)), web_(options.retry_ms) {}

  Result<std::string> get(const std::string& name, std::size_t bytes_max) override {
    SHOAL_TRY(check_object_name(name));
    auto response = web_.send(request_for(name));
    if (!response) return response.error().at(place_.url_of(name));
    if (!response->is_success()) return refusal(name, *response);
    return take_whole(place_.url_of(name), *std::move(response), bytes_max);
  }

  Result<ObjectState> read(const std::string& name, std::span<const ByteRange> ranges, std::span<char> into,
                           const ObjectReadOptions& options) override {
    SHOAL_TRY(check_object_name(name));
    const auto request = [&](std::uint64_t offset, std::optional<std::uint64_t> bytes) {
      WebRequest made = request_for(name);
      if (offset > 0 || bytes)
        made.headers.push_back(
            fmt::format("Range: bytes={}-{}", offset, bytes ? std::to_string(offset + *bytes - 1) : ""));
      return made;
    };
    const auto refuse = [&](const WebResponse& response) { return refusal(name, response); };
    const auto retry = [&](const WebResponse* response, unsigned attempt) {
      return web_.pause_to_retry(response == nullptr ? 0 : response->status, attempt);
    };
    const auto has_changed = [&](const WebResponse& response) {
      return !options.identity.empty() && contradicts(response, options.identity);
    };
    return streams_.read({place_.url_of(name), request, true, refuse, retry, has_changed, options}, ranges,
                         into);
  }

  Result<std::optional<ObjectInfo>> describe(const std::string& name) override {
    SHOAL_TRY(check_object_name(name));
    // Not HEAD, which some servers refuse, as do the signed URLs that others redirect to.
    WebRequest request = request_for(name);
    request.headers.emplace_back("Range: bytes=0-0");
    SHOAL_LET(stream, WebStream::open(request));
    const WebResponse& response = stream->response();
    for (unsigned attempt = 1;; ++attempt) {
      const Result<> arrived = stream->await_body(1);
      if (!web_.pause_to_retry(arrived ? response.status : 0, attempt)) {
        if (!arrived) return arrived.error().at(place_.url_of(name));
        break;
      }
      SHOAL_TRY(stream->restart(request));
    }
    if (response.status == 404 || response.status == 410) return std::optional<ObjectInfo>();
    if (!response.is_success() && response.status != 416) return refusal(name, response);
    const auto bytes = response.status == 416 ? 0 : response.object_bytes();
    if (!bytes)
      return invalid("{}: the server does not tell its size\nDownload it first.", place_.url_of(name));
    return std::optional(ObjectInfo{name, *bytes, fmt::format("{}@{}", *bytes, validator_of(response))});
  }

  Result<> put(const std::string&, const ObjectBody&, Tier) override { return only_reads(); }
  Result<> move(const std::string&, const std::string&) override { return only_reads(); }
  Result<std::vector<ObjectInfo>> list(const std::string&) override { return only_reads(); }
  Result<> remove(const std::string&) override { return only_reads(); }

 private:
  WebRequest request_for(const std::string& name) const {
    WebRequest request = common_;
    request.url = place_.url_of(percent_encode(name, "/"));
    return request;
  }

  Error refusal(const std::string& name, const WebResponse& response) const {
    if (response.status == 404 || response.status == 410) return missing_object(place_.url_of(name));
    const bool is_forbidden = response.status == 401 || response.status == 403;
    return make_error(ErrorCode::failed, "{}: the server answered {}{}", place_.url_of(name), response.status,
                      is_forbidden ? "\nCheck SHOAL_SOURCE_ORIGIN and SHOAL_SOURCE_TOKEN." : "");
  }

  Error only_reads() const {
    return invalid("{} can only be read\nWrite to a folder that the server offers, or to an object store.",
                   place_.url_of(""));
  }

  WebPlace place_;
  WebRequest common_;
  WebClient web_;
  StreamReader streams_;
};

}  // namespace

Result<std::unique_ptr<ObjectStore>> open_http_store(WebPlace place, const Credentials& credentials,
                                                     const ObjectStoreOptions& options) {
  SHOAL_LET(common, common_request(credentials, credentials.find({"CURL_CA_BUNDLE"})));
  common.follows_redirects = true;
  if (const std::string token = place.token_in(credentials); !token.empty())
    common.headers.push_back("Authorization: Bearer " + token);
  return std::unique_ptr<ObjectStore>(
      std::make_unique<HttpStore>(std::move(place), std::move(common), options));
}

}  // namespace shoal
