#include "storage/objects/web_client.hpp"

#include <curl/curl.h>
#include <openssl/evp.h>

#include <algorithm>
#include <charconv>
#include <thread>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/base/backoff.hpp"
#include "storage/base/file.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr unsigned attempts_max = 6;
constexpr std::size_t headers_max = 256;
/// Ranges that are nearer than this are read in one request, since a request costs more than the gap does.
constexpr std::uint64_t gap_bytes_max = 512 << 10;

constexpr std::chrono::milliseconds pause_max{5000};

/// Passes the delays of earlier attempts, and gives their sum.
Backoff::Delay skip_delays(Backoff& backoff, unsigned count) {
  Backoff::Delay sum{};
  for (; count > 0; --count) sum += backoff.next();
  return sum;
}

std::size_t take_body(char* bytes, std::size_t, std::size_t count, void* response) {
  std::string& body = static_cast<WebResponse*>(response)->body;
  if (body.size() + count > message_bytes_max) return 0;
  body.append(bytes, count);
  return count;
}

std::size_t take_header(char* bytes, std::size_t, std::size_t count, void* response) {
  auto& headers = static_cast<WebResponse*>(response)->headers;
  const std::string_view line(bytes, count);
  // Those of a redirect do not describe the object.
  if (line.starts_with("HTTP/")) headers.clear();
  const std::size_t colon = line.find(':');
  if (colon != std::string_view::npos)
    headers[lower_ascii(line.substr(0, colon))] = trim_spaces(line.substr(colon + 1));
  return headers.size() > headers_max ? 0 : count;
}

/// A request's body, as libcurl reads it.
struct Upload {
  const ObjectBody& body;
  std::uint64_t offset = 0;
  std::optional<Error> failure;

  static std::size_t read(char* into, std::size_t, std::size_t count, void* self) {
    auto& upload = *static_cast<Upload*>(self);
    const auto bytes = upload.body.read_at(upload.offset, {into, count});
    if (!bytes) upload.failure = bytes.error();
    if (!bytes) return CURL_READFUNC_ABORT;
    upload.offset += *bytes;
    return *bytes;
  }

  /// For when a connection that was kept open turns out to be closed.
  static int seek(void* self, curl_off_t offset, int origin) {
    static_cast<Upload*>(self)->offset = offset;
    return origin == SEEK_SET ? CURL_SEEKFUNC_OK : CURL_SEEKFUNC_CANTSEEK;
  }

  void attach(CURL* handle) {
    curl_easy_setopt(handle, CURLOPT_POST, 1L);
    curl_easy_setopt(handle, CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(body.size()));
    curl_easy_setopt(handle, CURLOPT_READFUNCTION, read);
    curl_easy_setopt(handle, CURLOPT_READDATA, this);
    curl_easy_setopt(handle, CURLOPT_SEEKFUNCTION, seek);
    curl_easy_setopt(handle, CURLOPT_SEEKDATA, this);
  }
};

using HeaderList = std::unique_ptr<curl_slist, void (*)(curl_slist*)>;

/// Null if libcurl cannot be started.
CURL* new_handle() {
  static const CURLcode started = curl_global_init(CURL_GLOBAL_DEFAULT);
  return started == CURLE_OK ? curl_easy_init() : nullptr;
}

Error not_started() {
  return {ErrorCode::failed, "libcurl could not be started"};
}

Error no_answer(CURLcode outcome) {
  if (outcome == CURLE_PEER_FAILED_VERIFICATION || outcome == CURLE_SSL_CACERT_BADFILE) {
    return make_error(ErrorCode::failed,
                      "the server's certificate could not be verified: {}\nName the certificates to trust in "
                      "AWS_CA_BUNDLE for S3, OS_CACERT for Swift, or else CURL_CA_BUNDLE.",
                      curl_easy_strerror(outcome));
  }
  return make_error(ErrorCode::failed, "the server did not answer: {}", curl_easy_strerror(outcome));
}

Result<> check_headers(const WebRequest& request) {
  for (const std::string& header : request.headers) {
    if (header.find_first_of("\r\n") != std::string::npos)
      return invalid("the value for {} has a line break", header.substr(0, header.find(':')));
  }
  return {};
}

/// The list must outlive the transfer.
HeaderList set_options(CURL* handle, const WebRequest& request, WebResponse& response) {
  curl_easy_setopt(handle, CURLOPT_URL, request.url.c_str());
  curl_easy_setopt(handle, CURLOPT_PROTOCOLS_STR, "http,https");
  curl_easy_setopt(handle, CURLOPT_CUSTOMREQUEST, request.method.c_str());
  curl_easy_setopt(handle, CURLOPT_NOBODY, static_cast<long>(request.method == "HEAD"));
  curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(handle, CURLOPT_CONNECTTIMEOUT, 5L);
  curl_easy_setopt(handle, CURLOPT_LOW_SPEED_LIMIT, 1L);
  curl_easy_setopt(handle, CURLOPT_LOW_SPEED_TIME, static_cast<long>(request.stall_limit.count()));
  curl_easy_setopt(handle, CURLOPT_TCP_KEEPALIVE, 1L);
  if (request.avoids_proxies) curl_easy_setopt(handle, CURLOPT_PROXY, "");
  curl_easy_setopt(handle, CURLOPT_WRITEFUNCTION, take_body);
  curl_easy_setopt(handle, CURLOPT_WRITEDATA, &response);
  curl_easy_setopt(handle, CURLOPT_HEADERFUNCTION, take_header);
  curl_easy_setopt(handle, CURLOPT_HEADERDATA, &response);
  curl_easy_setopt(handle, CURLOPT_FOLLOWLOCATION, static_cast<long>(request.follows_redirects));
  curl_easy_setopt(handle, CURLOPT_MAXREDIRS, 5L);
  curl_easy_setopt(handle, CURLOPT_REDIR_PROTOCOLS_STR,
                   request.url.starts_with("https:") ? "https" : "http,https");
  if (!request.ca_file.empty()) {
    // libcurl trusts both a file and a folder, and each is the system's unless it is set.
    const bool are_many = is_folder(request.ca_file);
    curl_easy_setopt(handle, CURLOPT_CAINFO, are_many ? nullptr : request.ca_file.c_str());
    curl_easy_setopt(handle, CURLOPT_CAPATH, are_many ? request.ca_file.c_str() : nullptr);
  }
  HeaderList headers(nullptr, curl_slist_free_all);
  for (const std::string& header : request.headers)
    headers.reset(curl_slist_append(headers.release(), header.c_str()));
  curl_easy_setopt(handle, CURLOPT_HTTPHEADER, headers.get());
  if (request.signing_scope.empty()) return headers;
  curl_easy_setopt(handle, CURLOPT_AWS_SIGV4, ("aws:amz:" + request.signing_scope).c_str());
  curl_easy_setopt(handle, CURLOPT_USERNAME, request.access_key.c_str());
  curl_easy_setopt(handle, CURLOPT_PASSWORD, request.secret_key.c_str());
  return headers;
}

}  // namespace

Result<WebRequest> common_request(const Credentials& credentials, std::string ca_file) {
  WebRequest request{.ca_file = std::move(ca_file)};
  if (const std::string text = credentials.find({"SHOAL_STALL_TIMEOUT"}); !text.empty()) {
    const auto limit = parse_time(text);
    if (!limit) return limit.error().at("SHOAL_STALL_TIMEOUT");
    request.stall_limit = std::max(std::chrono::ceil<std::chrono::seconds>(*limit), std::chrono::seconds(1));
  }
  return request;
}

std::string WebResponse::header(const std::string& name) const {
  const auto found = headers.find(name);
  return found == headers.end() ? "" : found->second;
}

std::optional<std::uint64_t> WebResponse::object_bytes() const {
  if (status != 206 && status != 416) return parse_count(header("content-length"));
  const std::string range = header("content-range");
  return parse_count(range.substr(range.rfind('/') + 1));
}

WebClient::~WebClient() {
  for (void* handle : idle_handles_) curl_easy_cleanup(handle);
}

Result<WebResponse> WebClient::send(const WebRequest& request, bool (*may_pass)(const WebResponse&)) {
  SHOAL_TRY(check_headers(request));
  for (unsigned attempt = 1;; ++attempt) {
    Result<WebResponse> response = send_once(request);
    const bool is_void = !response || (may_pass != nullptr && may_pass(*response));
    if (!pause_to_retry(is_void ? 0 : response->status, attempt)) return response;
  }
}

bool WebClient::pause_within(std::chrono::seconds patience, unsigned attempt) const {
  const std::chrono::milliseconds first{std::max(retry_ms_, 1U)};
  Backoff backoff(first, std::max(first, pause_max));
  const Backoff::Delay spent = skip_delays(backoff, attempt - 1);
  if (spent >= patience) return false;
  std::this_thread::sleep_for(std::min(backoff.next(), patience - spent));
  return true;
}

bool WebClient::pause_to_retry(long status, unsigned attempt) const {
  const bool may_pass = status == 0 || status == 408 || status == 429 || (status >= 500 && status != 501);
  if (!may_pass || attempt >= attempts_max) return false;
  Backoff backoff(std::chrono::milliseconds(retry_ms_), Backoff::Delay::max());
  skip_delays(backoff, attempt - 1);
  std::this_thread::sleep_for(backoff.next());
  return true;
}

Result<WebResponse> WebClient::send_once(const WebRequest& request) {
  SHOAL_TRY(check_headers(request));
  std::unique_lock lock(mutex_);
  CURL* handle = idle_handles_.empty() ? new_handle() : idle_handles_.back();
  if (!idle_handles_.empty()) idle_handles_.pop_back();
  lock.unlock();
  if (handle == nullptr) return not_started();

  WebResponse response;
  const HeaderList headers = set_options(handle, request, response);
  Upload upload{request.body};
  if (request.method == "PUT" || request.method == "POST") upload.attach(handle);
  const CURLcode outcome = curl_easy_perform(handle);
  curl_easy_getinfo(handle, CURLINFO_RESPONSE_CODE, &response.status);
  curl_easy_reset(handle);
  lock.lock();
  idle_handles_.push_back(handle);
  if (outcome != CURLE_OK) return upload.failure.value_or(no_answer(outcome));
  return response;
}

struct WebStream::Handles {
  HeaderList headers{nullptr, curl_slist_free_all};
  std::unique_ptr<CURL, void (*)(CURL*)> transfer{new_handle(), curl_easy_cleanup};
  std::unique_ptr<CURLM, CURLMcode (*)(CURLM*)> driver{curl_multi_init(), curl_multi_cleanup};
};

WebStream::WebStream() : handles_(std::make_unique<Handles>()) {}

WebStream::~WebStream() {
  curl_multi_remove_handle(handles_->driver.get(), handles_->transfer.get());
}

Result<std::unique_ptr<WebStream>> WebStream::open(const WebRequest& request) {
  std::unique_ptr<WebStream> stream(new WebStream);
  SHOAL_TRY(stream->restart(request));
  return stream;
}

Result<> WebStream::restart(const WebRequest& request) {
  SHOAL_TRY(check_headers(request));
  Handles& handles = *handles_;
  if (!handles.transfer || !handles.driver) return not_started();
  curl_multi_remove_handle(handles.driver.get(), handles.transfer.get());
  curl_easy_reset(handles.transfer.get());
  response_ = {};
  outcome_.reset();
  handles.headers = set_options(handles.transfer.get(), request, response_);
  if (curl_multi_add_handle(handles.driver.get(), handles.transfer.get()) != CURLM_OK) return not_started();
  return {};
}

Result<> WebStream::await_body(std::size_t bytes) {
  CURLM* const driver = handles_->driver.get();
  while (response_.body.size() < bytes && !outcome_) {
    int count = 0;
    if (curl_multi_perform(driver, &count) != CURLM_OK) return not_started();
    if (const CURLMsg* done = curl_multi_info_read(driver, &count)) {
      outcome_ = done->data.result == CURLE_OK ? Result<>() : no_answer(done->data.result);
    } else if (response_.body.size() < bytes) {
      curl_multi_poll(driver, nullptr, 0, 1000, nullptr);
    }
  }
  curl_easy_getinfo(handles_->transfer.get(), CURLINFO_RESPONSE_CODE, &response_.status);
  return response_.body.size() >= bytes ? Result<>() : *outcome_;
}

Result<std::string> take_whole(const std::string& place, WebResponse response, std::size_t bytes_max) {
  if (response.body.size() <= bytes_max) return std::move(response.body);
  return make_error(ErrorCode::too_large, "{} is larger than the limit of {} bytes", place, bytes_max);
}

Error shorter_than_it_was(std::string_view place) {
  return make_error(ErrorCode::damaged, "{} is damaged: it is shorter than it was", place);
}

std::string host_of_url(const std::string& url) {
  const std::unique_ptr<CURLU, void (*)(CURLU*)> parsed(curl_url(), curl_url_cleanup);
  char* host = nullptr;
  if (curl_url_set(parsed.get(), CURLUPART_URL, url.c_str(), 0) != CURLUE_OK ||
      curl_url_get(parsed.get(), CURLUPART_HOST, &host, 0) != CURLUE_OK)
    return {};
  const std::unique_ptr<char, void (*)(void*)> owned(host, curl_free);
  return host;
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

std::string form_decode(std::string_view text) {
  std::string decoded;
  while (!text.empty()) {
    unsigned char byte = 0;
    const bool is_escape = text.size() >= 3 && text.front() == '%' &&
                           std::from_chars(text.data() + 1, text.data() + 3, byte, 16).ptr == text.data() + 3;
    decoded += is_escape ? static_cast<char>(byte) : text.front() == '+' ? ' ' : text.front();
    text.remove_prefix(is_escape ? 3 : 1);
  }
  return decoded;
}

Result<std::string> digest_of(const char* algorithm, const ObjectBody& body) {
  const std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> context(EVP_MD_CTX_new(), EVP_MD_CTX_free);
  if (!context || EVP_DigestInit_ex(context.get(), EVP_get_digestbyname(algorithm), nullptr) != 1)
    return make_error(ErrorCode::failed, "OpenSSL does not offer {}", algorithm);
  SHOAL_TRY(body.each_piece([&](std::uint64_t, std::string_view piece) {
    EVP_DigestUpdate(context.get(), piece.data(), piece.size());
    return Result<>();
  }));
  std::string digest(EVP_MAX_MD_SIZE, '\0');
  unsigned size = 0;
  EVP_DigestFinal_ex(context.get(), reinterpret_cast<unsigned char*>(digest.data()), &size);
  return digest.substr(0, size);
}

std::string hex_of(std::string_view bytes) {
  std::string hex;
  for (const char byte : bytes) hex += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  return hex;
}

std::string bare_etag(std::string_view etag) {
  if (etag.starts_with("W/")) etag.remove_prefix(2);
  const bool is_quoted = etag.size() >= 2 && etag.starts_with('"') && etag.ends_with('"');
  return std::string(is_quoted ? etag.substr(1, etag.size() - 2) : etag);
}

std::optional<ObjectInfo> info_by_etag(const std::string& name, const WebResponse& head) {
  const std::uint64_t bytes = head.object_bytes().value_or(0);
  const std::string type = head.header("content-type");
  const bool marks_folder =
      type.starts_with("application/directory") || type.starts_with("application/x-directory");
  if (bytes == 0 && marks_folder) return std::nullopt;
  return ObjectInfo{name, bytes, bare_etag(head.header("etag"))};
}

bool is_answer_to_range(const WebResponse& response) {
  return response.is_success() || response.status == 412 || response.status == 416;
}

Result<ObjectState> read_by_ranges(
    const std::string& place, std::span<const ByteRange> ranges, std::span<char> into,
    std::string_view identity,
    const std::function<Result<std::optional<WebResponse>>(const std::vector<std::string>& headers)>& get) {
  while (!ranges.empty()) {
    const std::uint64_t start = ranges.front().offset;
    std::uint64_t end = start + ranges.front().bytes;
    std::size_t count = 1;
    for (; count < ranges.size() && ranges[count].offset - end <= gap_bytes_max; ++count)
      end = ranges[count].offset + ranges[count].bytes;
    if (end != start) {
      std::vector<std::string> headers{fmt::format("Range: bytes={}-{}", start, end - 1)};
      if (!identity.empty()) headers.push_back(fmt::format("If-Match: \"{}\"", identity));
      SHOAL_LET(response, get(headers));
      if (!response) return ObjectState::archived;
      const std::string etag = response->is_success() ? bare_etag(response->header("etag")) : "";
      if (response->status == 412 || (!identity.empty() && !etag.empty() && etag != identity))
        return changed_object(place);
      // A server may ignore the header, and send the whole object.
      const std::uint64_t first = response->status == 206 ? start : 0;
      if (response->status == 416 || response->body.size() < end - first) return shorter_than_it_was(place);
      for (const ByteRange& range : ranges.first(count))
        into = into.subspan(response->body.copy(into.data(), range.bytes, range.offset - first));
    }
    ranges = ranges.subspan(count);
  }
  return ObjectState::ready;
}

}  // namespace shoal
