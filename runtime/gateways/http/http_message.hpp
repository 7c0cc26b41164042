#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

class JsonEmitter;

inline constexpr std::string_view json_type = "application/json";
inline constexpr std::string_view json_lines_type = "application/x-ndjson";
inline constexpr std::string_view plain_text_type = "text/plain; charset=utf-8";
inline constexpr std::string_view bytes_type = "application/octet-stream";

struct HttpRequest {
  std::string method;
  /// As it was sent, with its query.
  std::string target;
  bool is_http_1_0 = false;
  bool keeps_alive = false;
  /// Empty if the body comes in chunks.
  std::optional<std::uint64_t> body_bytes;
  /// By their names in lower case. The values of a repeated one are joined by commas.
  std::map<std::string, std::string, std::less<>> headers;
  std::string body;

  std::optional<std::string_view> header(std::string_view name) const;
};

/// A response, up to its body.
struct ResponseHead {
  unsigned status = 200;
  std::string_view content_type = json_type;
  /// Only the console's page runs anything. A stored value that a browser opens cannot.
  std::string_view security_policy = "default-src 'none'; frame-ancestors 'none'; sandbox";
  std::string_view cache_control = "no-store";
  /// Never a user's bytes.
  std::vector<std::pair<std::string_view, std::string>> headers;

  bool has_body() const { return status != 204 && status != 304; }
  /// With the empty line that ends it. A time of 0 gives it no date.
  std::string text(std::uint64_t unix_ms) const;
};

/// The parameters after a target's question mark.
class QueryParameters {
 public:
  /// `known` are names, separated by spaces. Only one that ends in `*` may be repeated.
  static Result<QueryParameters> parse(std::string_view query, std::string_view known);

  std::optional<std::string_view> text(std::string_view name) const;
  std::vector<std::string> all(std::string_view name) const;
  /// 0 if it is absent.
  Result<std::uint64_t> number(std::string_view name, std::uint64_t min = 1,
                               std::uint64_t max = ~std::uint64_t{0}) const;
  /// Given with no value, it is true.
  Result<bool> flag(std::string_view name) const;
  /// Its place among the choices, which is 0 if it is absent.
  Result<std::size_t> choice(std::string_view name, const std::vector<std::string>& choices) const;

 private:
  std::multimap<std::string, std::string, std::less<>> values_;
};

Result<std::string> percent_decode(std::string_view text);

/// How HTTP reports a kind of failure.
struct HttpStatus {
  unsigned number;
  std::string_view code;
};
HttpStatus status_of(ErrorCode code);

/// A failure, as HTTP tells it.
struct HttpFailure {
  HttpStatus status;
  std::string message;
  /// The status's code stands in for an empty one.
  std::string_view reason{};
  Error::Outcome outcome = Error::Outcome::not_applied;

  /// With its advice in HTTP's terms.
  static HttpFailure of(const Error& error);

  /// As the member `error`.
  void emit(JsonEmitter& json) const;
  /// As a whole body.
  std::string line(const std::vector<std::string>& notices = {}) const;
};

/// As the member `notices`, unless there are none.
void emit_notices(JsonEmitter& json, const std::vector<std::string>& notices);

}  // namespace shoal
