#include "storage/objects/web_client.hpp"

#include <curl/curl.h>
#include <openssl/evp.h>

#include <algorithm>
#include <thread>

#include "storage/base/errors.hpp"
#include "storage/base/limits.hpp"
#include "storage/tables/value_text.hpp"

namespace shoal {
namespace {

constexpr unsigned attempts_max = 6;
constexpr std::size_t headers_max = 256;
/// Ranges that are nearer than this are read in one request, since a request costs more than the gap does.
constexpr std::uint64_t gap_bytes_max = 512 << 10;

std::size_t take_body(char* bytes, std::size_t, std::size_t count, void* response) {
  std::string& body = static_cast<WebResponse*>(response)->body;
  if (body.size() + count > message_bytes_max) return 0;
  body.append(bytes, count);
  return count;
}

std::size_t take_header(char* bytes, std::size_t, std::size_t count, void* response) {
  auto& headers = static_cast<WebResponse*>(response)->headers;
  const std::string_view line(bytes, count);
  const std::size_t colon = line.find(':');
  if (colon != std::string_view::npos)
    headers[lower_ascii(line.substr(0, colon))] = trim_spaces(line.substr(colon + 1));
  return headers.size() > headers_max ? 0 : count;
}

void set_options(CURL* handle, const WebRequest& request, WebResponse& response) {
  curl_easy_setopt(handle, CURLOPT_URL, request.url.c_str());
  curl_easy_setopt(handle, CURLOPT_PROTOCOLS_STR, "http,https");
  curl_easy_setopt(handle, CURLOPT_CUSTOMREQUEST, request.method.c_str());
  curl_easy_setopt(handle, CURLOPT_NOBODY, static_cast<long>(request.method == "HEAD"));
  curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(handle, CURLOPT_CONNECTTIMEOUT, 5L);
  curl_easy_setopt(handle, CURLOPT_LOW_SPEED_LIMIT, 1L);
  curl_easy_setopt(handle, CURLOPT_LOW_SPEED_TIME, 30L);
  curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, take_body);
  curl_easy_setopt(handle, CURLOPT_WRITEDATA, &response);
  curl_easy_setopt(handle, CURLOPT_HEADERFUNCTION, take_header);
  curl_easy_setopt(handle, CURLOPT_HEADERDATA, &response);
  if (request.method == "PUT" || request.method == "POST") {
    curl_easy_setopt(handle, CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(request.body.size()));
    curl_easy_setopt(handle, CURLOPT_POSTFIELDS, request.body.empty() ? "" : request.body.data());
  }
  if (request.signing_scope.empty()) return;
  curl_easy_setopt(handle, CURLOPT_AWS_SIGV4, ("aws:amz:" + request.signing_scope).c_str());
  curl_easy_setopt(handle, CURLOPT_USERNAME, request.access_key.c_str());
  curl_easy_setopt(handle, CURLOPT_PASSWORD, request.secret_key.c_str());
}

}  // namespace

std::string WebResponse::header(const std::string& name) const {
  const auto found = headers.find(name);
  return found == headers.end() ? "" : found->second;
}

WebClient::~WebClient() {
  for (void* handle : idle_handles_) curl_easy_cleanup(handle);
}

Result<WebResponse> WebClient::send(const WebRequest& request) {
  for (const std::string& header : request.headers) {
    if (header.find_first_of("\r\n") != std::string::npos)
      return invalid("the value for {} has a line break", header.substr(0, header.find(':')));
  }
  for (unsigned attempt = 1;; ++attempt) {
    Result<WebResponse> response = send_once(request);
    const bool may_pass = !response || response->status == 408 || response->status == 429 ||
                          (response->status >= 500 && response->status != 501);
    if (!may_pass || attempt == attempts_max) return response;
    std::this_thread::sleep_for(std::chrono::milliseconds(retry_ms_ << (attempt - 1)));
  }
}

Result<WebResponse> WebClient::send_once(const WebRequest& request) {
  static const CURLcode started = curl_global_init(CURL_GLOBAL_DEFAULT);
  std::unique_lock lock(mutex_);
  CURL* handle = idle_handles_.empty() ? curl_easy_init() : idle_handles_.back();
  if (!idle_handles_.empty()) idle_handles_.pop_back();
  lock.unlock();
  if (started != CURLE_OK || handle == nullptr)
    return Error{ErrorCode::failed, "libcurl could not be started"};

  WebResponse response;
  curl_slist* headers = nullptr;
  for (const std::string& header : request.headers) headers = curl_slist_append(headers, header.c_str());
  set_options(handle, request, response);
  curl_easy_setopt(handle, CURLOPT_HTTPHEADER, headers);
  const CURLcode outcome = curl_easy_perform(handle);
  curl_easy_getinfo(handle, CURLINFO_RESPONSE_CODE, &response.status);
  curl_easy_reset(handle);
  curl_slist_free_all(headers);
  lock.lock();
  idle_handles_.push_back(handle);
  if (outcome != CURLE_OK)
    return make_error(ErrorCode::failed, "the server did not answer: {}", curl_easy_strerror(outcome));
  return response;
}

std::string percent_encode(std::string_view text, std::string_view also) {
  std::string encoded;
  for (const char byte : text) {
    const bool is_plain = (byte >= '0' && byte <= '9') || ((byte | ' ') >= 'a' && (byte | ' ') <= 'z') ||
                          std::string_view("-._~").find(byte) != std::string_view::npos;
    encoded += is_plain || also.find(byte) != std::string_view::npos
                   ? std::string(1, byte)
                   : fmt::format("%{:02X}", static_cast<unsigned char>(byte));
  }
  return encoded;
}

std::string digest_of(const char* algorithm, std::string_view bytes) {
  std::string digest(EVP_MAX_MD_SIZE, '\0');
  std::size_t size = 0;
  EVP_Q_digest(nullptr, algorithm, nullptr, bytes.data(), bytes.size(),
               reinterpret_cast<unsigned char*>(digest.data()), &size);
  return digest.substr(0, size);
}

std::string hex_of(std::string_view bytes) {
  std::string hex;
  for (const char byte : bytes) hex += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  return hex;
}

std::string base64_of(std::string_view bytes) {
  std::string text(bytes.size() / 3 * 4 + 5, '\0');
  text.resize(EVP_EncodeBlock(reinterpret_cast<unsigned char*>(text.data()),
                              reinterpret_cast<const unsigned char*>(bytes.data()),
                              static_cast<int>(bytes.size())));
  return text;
}

Result<ObjectState> read_by_ranges(
    const std::string& place, std::span<const ByteRange> ranges, std::span<char> into,
    const std::function<Result<std::optional<WebResponse>>(const std::string& range_header)>& get) {
  while (!ranges.empty()) {
    const std::uint64_t start = ranges.front().offset;
    std::uint64_t end = start + ranges.front().bytes;
    std::size_t count = 1;
    for (; count < ranges.size() && ranges[count].offset - end <= gap_bytes_max; ++count)
      end = ranges[count].offset + ranges[count].bytes;
    if (end != start) {
      SHOAL_LET(response, get(fmt::format("Range: bytes={}-{}", start, end - 1)));
      if (!response) return ObjectState::archived;
      // A server may ignore the header, and send the whole object.
      const std::uint64_t first = response->status == 206 ? start : 0;
      if (response->status == 416 || response->body.size() < end - first)
        return make_error(ErrorCode::damaged, "{} is damaged: it is shorter than it was", place);
      for (const ByteRange& range : ranges.first(count))
        into = into.subspan(response->body.copy(into.data(), range.bytes, range.offset - first));
    }
    ranges = ranges.subspan(count);
  }
  return ObjectState::ready;
}

}  // namespace shoal
