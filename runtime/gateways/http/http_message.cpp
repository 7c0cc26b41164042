#include "runtime/gateways/http/http_message.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <ctime>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "runtime/gateways/http/http_advice.hpp"
#include "storage/base/text.hpp"
#include "storage/json/json_emitter.hpp"

namespace shoal {
namespace {

std::string_view reason_of(unsigned status) {
  static const std::map<unsigned, std::string_view> reasons = {{200, "OK"},
                                                               {202, "Accepted"},
                                                               {204, "No Content"},
                                                               {304, "Not Modified"},
                                                               {400, "Bad Request"},
                                                               {401, "Unauthorized"},
                                                               {403, "Forbidden"},
                                                               {404, "Not Found"},
                                                               {405, "Method Not Allowed"},
                                                               {408, "Request Timeout"},
                                                               {409, "Conflict"},
                                                               {410, "Gone"},
                                                               {412, "Precondition Failed"},
                                                               {413, "Content Too Large"},
                                                               {415, "Unsupported Media Type"},
                                                               {431, "Request Header Fields Too Large"},
                                                               {500, "Internal Server Error"},
                                                               {503, "Service Unavailable"},
                                                               {504, "Gateway Timeout"},
                                                               {507, "Insufficient Storage"}};
  const auto found = reasons.find(status);
  return found == reasons.end() ? "" : found->second;
}

/// Not strftime(), whose names follow an application's locale.
std::string http_date(std::time_t unix_seconds) {
  constexpr std::string_view days = "SunMonTueWedThuFriSat";
  constexpr std::string_view months = "JanFebMarAprMayJunJulAugSepOctNovDec";
  std::tm parts{};
  gmtime_r(&unix_seconds, &parts);
  return fmt::format("{}, {:02} {} {} {:02}:{:02}:{:02} GMT", days.substr(3 * parts.tm_wday, 3),
                     parts.tm_mday, months.substr(3 * parts.tm_mon, 3), 1900 + parts.tm_year, parts.tm_hour,
                     parts.tm_min, parts.tm_sec);
}

std::string_view outcome_name(Error::Outcome outcome) {
  switch (outcome) {
    case Error::Outcome::not_applied:
      return "not_applied";
    case Error::Outcome::applied:
      return "applied";
    case Error::Outcome::unknown:
      break;
  }
  return "unknown";
}

Result<std::string> form_decode(std::string text) {
  std::ranges::replace(text, '+', ' ');
  return percent_decode(text);
}

}  // namespace

std::optional<std::string_view> HttpRequest::header(std::string_view name) const {
  const auto found = headers.find(name);
  if (found == headers.end()) return std::nullopt;
  return found->second;
}

std::string ResponseHead::text(std::uint64_t unix_ms) const {
  std::string out = fmt::format(
      "HTTP/1.1 {} {}\r\nCache-Control: {}\r\nContent-Security-Policy: {}\r\n"
      "X-Content-Type-Options: nosniff\r\nCross-Origin-Resource-Policy: same-origin\r\n",
      status, reason_of(status), cache_control, security_policy);
  if (unix_ms != 0) out += fmt::format("Date: {}\r\n", http_date(static_cast<std::time_t>(unix_ms / 1000)));
  if (has_body()) out += fmt::format("Content-Type: {}\r\n", content_type);
  for (const auto& [name, value] : headers) out += fmt::format("{}: {}\r\n", name, value);
  return out + "\r\n";
}

Result<QueryParameters> QueryParameters::parse(std::string_view query, std::string_view known) {
  QueryParameters parameters;
  if (query.empty()) return parameters;
  const std::vector<std::string> marked = split(known, ' ');
  std::vector<std::string> names = marked;
  for (std::string& name : names) std::erase(name, '*');
  for (const std::string& pair : split(query, '&')) {
    if (pair.empty()) continue;
    const std::size_t equals = std::min(pair.find('='), pair.size());
    SHOAL_LET(name, form_decode(pair.substr(0, equals)));
    SHOAL_LET(value, form_decode(pair.substr(std::min(equals + 1, pair.size()))));
    if (std::ranges::count(names, name) == 0) {
      return invalid("there is no parameter {} here.{}\nThis route takes {}.", quote(name),
                     suggest_nearest(name.substr(0, 64), names), join(names, ", "))
          .with_reason("unknown_option");
    }
    if (parameters.values_.contains(name) && std::ranges::count(marked, name + "*") == 0)
      return invalid("the parameter {} is given twice", name);
    parameters.values_.emplace(std::move(name), std::move(value));
  }
  return parameters;
}

std::optional<std::string_view> QueryParameters::text(std::string_view name) const {
  const auto found = values_.find(name);
  if (found == values_.end()) return std::nullopt;
  return found->second;
}

std::vector<std::string> QueryParameters::all(std::string_view name) const {
  std::vector<std::string> values;
  for (auto [next, end] = values_.equal_range(name); next != end; ++next) values.push_back(next->second);
  return values;
}

Result<std::uint64_t> QueryParameters::number(std::string_view name, std::uint64_t min,
                                              std::uint64_t max) const {
  const auto given = text(name);
  if (!given) return 0;
  const auto number = parse_count(*given);
  if (number && *number >= min && *number <= max) return *number;
  return invalid("{} is a whole number from {}{}, not {}", name, min,
                 max == ~std::uint64_t{0} ? "" : fmt::format(" to {}", max), quote(*given));
}

Result<bool> QueryParameters::flag(std::string_view name) const {
  const std::string given = lower_ascii(text(name).value_or("false"));
  if (given.empty() || given == "true" || given == "1") return true;
  if (given == "false" || given == "0") return false;
  return invalid("{} is true or false, not {}", name, quote(given));
}

Result<std::size_t> QueryParameters::choice(std::string_view name,
                                            const std::vector<std::string>& choices) const {
  const std::string_view given = text(name).value_or(choices.front());
  const auto found = std::ranges::find(choices, given);
  if (found != choices.end()) return found - choices.begin();
  return invalid("{} is one of {}, not {}", name, join(choices, ", "), quote(given));
}

Result<std::string> percent_decode(std::string_view text) {
  std::string bytes;
  bytes.reserve(text.size());
  for (std::size_t at = 0; at < text.size(); ++at) {
    auto byte = static_cast<unsigned char>(text[at]);
    if (byte == '%') {
      const std::string_view digits = text.substr(at + 1, 2);
      if (std::from_chars(digits.begin(), digits.end(), byte, 16).ptr - digits.begin() != 2) {
        return invalid(
            "{} in the URL is not a percent sign and two hexadecimal digits.\nWrite % itself as %25.",
            quote(text.substr(at, 3)));
      }
      at += 2;
    }
    bytes += static_cast<char>(byte);
  }
  return bytes;
}

HttpStatus status_of(ErrorCode code) {
  switch (code) {
    case ErrorCode::invalid:
      return {400, "invalid"};
    case ErrorCode::unauthenticated:
      return {401, "unauthenticated"};
    case ErrorCode::forbidden:
      return {403, "forbidden"};
    case ErrorCode::unknown_store:
      return {404, "unknown_store"};
    case ErrorCode::conflict:
      return {409, "conflict"};
    case ErrorCode::too_large:
      return {413, "too_large"};
    case ErrorCode::damaged:
      return {500, "damaged"};
    case ErrorCode::unavailable:
      return {503, "unavailable"};
    case ErrorCode::busy:
      return {503, "busy"};
    case ErrorCode::stale:
      return {503, "stale"};
    case ErrorCode::timeout:
      return {504, "timeout"};
    case ErrorCode::disk_full:
      return {507, "disk_full"};
    case ErrorCode::failed:
      break;
  }
  return {500, "failed"};
}

HttpFailure HttpFailure::of(const Error& error) {
  const bool is_absent = error.reason == "unknown_job" || error.reason == "unknown_upload";
  return {is_absent ? HttpStatus{404, "not_found"} : status_of(error.code), in_http_terms(error.message),
          error.reason, error.outcome};
}

void HttpFailure::emit(JsonEmitter& json) const {
  json.name("error").open_object().member("code", status.code).member("message", message);
  json.member("reason", reason.empty() ? status.code : reason).member("outcome", outcome_name(outcome));
  json.close_object();
}

std::string HttpFailure::line(const std::vector<std::string>& notices) const {
  std::string text;
  JsonEmitter json(text);
  emit(json.open_object());
  emit_notices(json, notices);
  json.close_object();
  return text + "\n";
}

void emit_notices(JsonEmitter& json, const std::vector<std::string>& notices) {
  if (notices.empty()) return;
  json.name("notices").open_array();
  for (const std::string& notice : notices) json.value(notice);
  json.close_array();
}

}  // namespace shoal
