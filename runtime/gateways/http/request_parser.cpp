#include "runtime/gateways/http/request_parser.hpp"

// Beast 1.74 asserts that a last chunk which it sees again has five bytes, and one that is split need not.
#define BOOST_DISABLE_ASSERTS
#include <boost/beast/http/basic_parser.hpp>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"

namespace shoal {
namespace {

namespace http = boost::beast::http;
using boost::beast::error_code;
using Text = boost::beast::string_view;

/// For a chunk's size and extensions, or the trailers.
constexpr std::size_t chunk_line_bytes_max = std::size_t{16} << 10;
constexpr std::size_t headers_max = 256;

}  // namespace

class RequestParser::Beast final : public http::basic_parser<true> {
 public:
  Beast(HttpRequest& request, std::size_t head_bytes_max)
      : request_(request), head_bytes_left_(head_bytes_max) {
    header_limit(head_bytes_max + 4);
    body_limit(~std::uint64_t{0});
  }

  Result<std::size_t> feed_head(std::string_view bytes) {
    const std::size_t blank = got_some() ? 0 : std::min(bytes.find_first_not_of("\r\n"), bytes.size());
    const std::string_view offered =
        bytes.substr(0, head_bytes_left_).substr(std::min(blank, head_bytes_left_));
    error_code failure;
    const std::size_t taken = blank + put(boost::asio::buffer(offered.data(), offered.size()), failure);
    if (failure == http::error::header_limit ||
        (failure == http::error::need_more && bytes.size() >= head_bytes_left_))
      return Error{ErrorCode::too_large};
    if (failure && failure != http::error::need_more) return explain(failure);
    head_bytes_left_ -= taken;
    return taken;
  }

  Result<std::size_t> feed_body(std::string_view bytes) {
    std::size_t taken = 0;
    for (error_code failure; !is_done() && taken < bytes.size();) {
      taken += put(boost::asio::buffer(bytes.data(), bytes.size()) + taken, failure);
      if (!failure) continue;
      if (failure != http::error::need_more) return explain(failure);
      if (bytes.size() - taken <= chunk_line_bytes_max) break;
      return invalid("a chunk's first line, or the trailers, are past the limit of 16 KiB");
    }
    return taken;
  }

 private:
  static Error explain(const error_code& failure) {
    if (failure == http::error::bad_transfer_encoding)
      return invalid("a body takes either Content-Length, or Transfer-Encoding: chunked");
    const bool is_first_line = failure == http::error::bad_version || failure == http::error::bad_target;
    return invalid("the request is not HTTP/1.1: {}{}", failure.message(),
                   is_first_line ? ".\nPercent-encode spaces and control characters in the URL." : "");
  }

  void on_request_impl(http::verb /*verb*/, Text method, Text target, int version,
                       error_code& /*failure*/) override {
    request_.method = std::string(method);
    request_.target = std::string(target);
    request_.is_http_1_0 = version == 10;
  }

  void on_field_impl(http::field /*field*/, Text name, Text value, error_code& failure) override {
    if (is_header_done()) return;
    if (request_.headers.size() >= headers_max) failure = http::error::header_limit;
    const auto [entry, is_new] = request_.headers.try_emplace(lower_ascii({name.data(), name.size()}));
    entry->second.append(is_new ? "" : ", ").append(value.data(), value.size());
  }

  void on_header_impl(error_code& failure) override {
    // Beast ignores a coding that it does not know, and would take that body for the next request.
    const auto coding = request_.header("transfer-encoding");
    if (coding && lower_ascii(*coding) != "chunked") failure = http::error::bad_transfer_encoding;
    request_.keeps_alive = keep_alive();
    if (!chunked()) request_.body_bytes = content_length().value_or(0);
  }

  std::size_t on_body_impl(Text bytes, error_code& /*failure*/) override {
    request_.body.append(bytes.data(), bytes.size());
    return bytes.size();
  }

  std::size_t on_chunk_body_impl(std::uint64_t /*left*/, Text bytes, error_code& failure) override {
    return on_body_impl(bytes, failure);
  }

  void on_response_impl(int /*status*/, Text /*reason*/, int /*version*/, error_code& /*failure*/) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>& /*bytes*/, error_code& /*failure*/) override {}
  void on_chunk_header_impl(std::uint64_t /*bytes*/, Text /*extensions*/, error_code& /*failure*/) override {}
  void on_finish_impl(error_code& /*failure*/) override {}

  HttpRequest& request_;
  std::size_t head_bytes_left_;
};

RequestParser::RequestParser(HttpRequest& request, std::size_t head_bytes_max)
    : beast_(std::make_unique<Beast>(request, head_bytes_max)) {}

RequestParser::~RequestParser() = default;

Result<std::size_t> RequestParser::feed(std::string_view bytes) {
  return has_head() ? beast_->feed_body(bytes) : beast_->feed_head(bytes);
}

bool RequestParser::has_head() const {
  return beast_->is_header_done();
}

bool RequestParser::is_done() const {
  return beast_->is_done();
}

}  // namespace shoal
