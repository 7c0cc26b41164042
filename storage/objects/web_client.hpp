#pragma once

#include <functional>
#include <map>
#include <mutex>

#include "storage/objects/object_store.hpp"

namespace shoal {

struct WebRequest {
  std::string method = "GET";
  std::string url;
  std::vector<std::string> headers;  ///< Each "Name: value".
  std::string_view body;
  /// If set, "REGION:SERVICE" for AWS Signature Version 4, which is made with the two keys.
  std::string signing_scope;
  std::string access_key;
  std::string secret_key;
};

struct WebResponse {
  long status = 0;
  std::map<std::string, std::string> headers;  ///< Names in lower case.
  std::string body;

  bool is_success() const { return status / 100 == 2; }
  std::string header(const std::string& name) const;
};

/// HTTP for object stores. It keeps connections open, follows no redirect, and is safe across threads.
class WebClient {
 public:
  explicit WebClient(unsigned retry_ms) : retry_ms_(retry_ms) {}
  WebClient(const WebClient&) = delete;
  WebClient& operator=(const WebClient&) = delete;
  ~WebClient();

  /// Sends again after a broken connection, or a status that says to. Any other status is the caller's.
  Result<WebResponse> send(const WebRequest& request);

 private:
  Result<WebResponse> send_once(const WebRequest& request);

  unsigned retry_ms_;
  std::mutex mutex_;
  std::vector<void*> idle_handles_;
};

/// Leaves only letters, digits, `-._~` and the characters in `also` as they are.
std::string percent_encode(std::string_view text, std::string_view also = "");

/// A digest's bytes. `algorithm` is "MD5" or "SHA256".
std::string digest_of(const char* algorithm, std::string_view bytes);
std::string hex_of(std::string_view bytes);
std::string base64_of(std::string_view bytes);

/// ObjectStore::read(), given a way to GET with a Range header. `get` gives nothing for an archived object.
Result<ObjectState> read_by_ranges(
    const std::string& place, std::span<const ByteRange> ranges, std::span<char> into,
    const std::function<Result<std::optional<WebResponse>>(const std::string& range_header)>& get);

}  // namespace shoal
