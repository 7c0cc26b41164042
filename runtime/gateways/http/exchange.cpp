#include "runtime/gateways/http/exchange.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

namespace shoal {

Result<CatalogPointer> HttpExchange::catalog() const {
  if (CatalogPointer catalog = channel.node().catalog.get()) return catalog;
  return Error{ErrorCode::unavailable, "the node is starting, and has yet to learn the catalog"};
}

void HttpExchange::set_version(std::uint64_t version) {
  if (version != 0 && !has_begun_ &&
      std::ranges::none_of(head.headers, [](const auto& header) { return header.first == "Shoal-Version"; }))
    head.headers.emplace_back("Shoal-Version", std::to_string(version));
}

void HttpExchange::begin(std::optional<std::size_t> body_bytes) {
  has_begun_ = true;
  is_chunked_ = !body_bytes && !request.is_http_1_0;
  closes = closes || (!body_bytes && !is_chunked_);
  if (body_bytes && head.has_body()) head.headers.emplace_back("Content-Length", std::to_string(*body_bytes));
  if (is_chunked_) head.headers.emplace_back("Transfer-Encoding", "chunked");
  if (closes || request.is_http_1_0) head.headers.emplace_back("Connection", closes ? "close" : "keep-alive");
  channel.write(head.text(channel.actor().environment().unix_ms()));
  has_ended_ = request.method == "HEAD" || !head.has_body();
}

Result<> HttpExchange::write(std::string piece, bool is_last) {
  if (has_ended_) return Error{ErrorCode::failed, "the response has ended"};
  // Until there is something to send, a failure can still have its own status.
  if (piece.empty() && !is_last) return {};
  SHOAL_TRY(channel.check_room(piece.size()));
  if (!has_begun_) begin(is_last ? std::optional(piece.size()) : std::nullopt);
  if (has_ended_) return {};
  const bool is_chunk = is_chunked_ && !piece.empty();
  if (is_chunk) channel.write(fmt::format("{:x}\r\n", piece.size()));
  if (!piece.empty()) channel.write(std::move(piece));
  if (is_chunk) channel.write("\r\n");
  if (is_chunked_ && is_last) channel.write("0\r\n\r\n");
  has_ended_ = is_last;
  return {};
}

Task<Result<>> HttpExchange::stream(std::string piece, bool is_last) {
  SHOAL_CO_TRY(write(std::move(piece), is_last));
  if (is_last) co_return Result<>();
  if (has_ended_) co_return Error{ErrorCode::failed, "the response has ended"};
  (void)co_await channel.await_room(never);
  co_return Result<>();
}

Result<> HttpExchange::refuse(HttpStatus status, std::string_view message) {
  return refuse(HttpFailure{status, std::string(message)});
}

Result<> HttpExchange::refuse(const HttpFailure& failure) {
  const HttpStatus status = failure.status;
  if (has_ended_) return {};
  if (has_begun_) {
    // With no last chunk, every client knows that the body is cut short.
    if (head.content_type == json_lines_type) (void)write(failure.line(), false);
    has_ended_ = closes = true;
    return {};
  }
  head.status = status.number;
  head.content_type = json_type;
  head.cache_control = "no-store";
  if (status.number == 401) head.headers.emplace_back("WWW-Authenticate", "Bearer realm=\"shoal\"");
  if (status.number == 503) head.headers.emplace_back("Retry-After", "1");
  return write(failure.line(notices), true);
}

void HttpExchange::fail(const Error& error) {
  HttpFailure failure = HttpFailure::of(error);
  if (error.code == ErrorCode::stale && parameters.text("version")) failure.status = {410, "stale"};
  if (request.method == "GET") failure.outcome = Error::Outcome::not_applied;
  if (!has_begun_) head.headers.clear();
  (void)refuse(failure);
}

}  // namespace shoal
