#include "apps/shoal/report.hpp"

#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>
#include <shoal/message.hpp>

#include "apps/shoal/console.hpp"
#include "storage/base/base64.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

/// For valid JSON. Readers that recurse refuse a deep document, or overflow their stack on it.
bool nests_too_deep(std::string_view json) {
  std::size_t depth = 0;
  bool in_string = false;
  for (std::size_t at = 0; at < json.size() && depth <= nesting_max; ++at) {
    if (json[at] == '\\') {
      ++at;
    } else if (json[at] == '"') {
      in_string = !in_string;
    } else if (!in_string && (json[at] == '[' || json[at] == '{')) {
      ++depth;
    } else if (!in_string && (json[at] == ']' || json[at] == '}')) {
      --depth;
    }
  }
  return depth > nesting_max;
}

/// Only JSON that a reader gets back exactly: on one line, with nothing around it, and not a string, which
/// could not be told from the same text without its quotes.
bool is_embeddable(std::string_view value) {
  constexpr std::string_view first_letters = "{[-0123456789tfn";
  constexpr std::string_view line_enders("\n\r\0", 3);
  return !value.empty() && first_letters.find(value.front()) != std::string_view::npos &&
         value.back() != ' ' && value.back() != '\t' &&
         value.find_first_of(line_enders) == std::string_view::npos && nlohmann::json::accept(value) &&
         (value.size() <= 2 * nesting_max || !nests_too_deep(value));
}

void print_bytes(std::string_view name, std::string_view bytes) {
  print(is_utf8(bytes) ? fmt::format("\"{}\":{}", name, Json(bytes).text())
                       : fmt::format("\"{}_base64\":\"{}\"", name, to_base64(bytes)));
}

void print_value(std::string_view value) {
  if (!is_embeddable(value)) return print_bytes("value", value);
  print(R"("value":)");
  print(value);
}

void print_expiry(std::uint64_t unix_ms) {
  if (unix_ms != 0) print(fmt::format(R"(,"expires_unix_ms":{})", unix_ms));
}

void print_record_start(std::string_view key, std::optional<std::string_view> value) {
  print("{");
  print_bytes("key", key);
  print(value ? R"(,"found":true,)" : R"(,"found":false,)");
  print_value(value.value_or("null"));
}

}  // namespace

Json::Json(std::string_view text)
    : text_(nlohmann::json(text).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace)) {}

Json Json::number(double value) {
  Json json;
  if (std::isfinite(value)) json.text_ = fmt::format("{}", value);
  return json;
}

Json Json::object(const Fields& fields) {
  std::vector<std::string> pieces;
  pieces.reserve(fields.size());
  for (const auto& [name, value] : fields)
    pieces.push_back(fmt::format("{}:{}", Json(name).text_, value.text_));
  Json json;
  json.text_ = fmt::format("{{{}}}", join(pieces, ","));
  return json;
}

Json Json::array(const std::vector<Json>& items) {
  std::vector<std::string> pieces;
  pieces.reserve(items.size());
  for (const Json& item : items) pieces.push_back(item.text_);
  Json json;
  json.text_ = fmt::format("[{}]", join(pieces, ","));
  return json;
}

void print_json(const Json& value) {
  print(value.text());
  print("\n");
}

void print_record_json(std::string_view key, std::optional<std::string_view> value, std::uint64_t version) {
  print_record_start(key, value);
  print(fmt::format(",\"version\":{}}}\n", version));
}

void print_record_json(std::string_view key, std::optional<std::string_view> value,
                       wire::Detail::Reader detail) {
  print_record_start(key, value);
  print_expiry(detail.getExpiresUnixMs());
  print(fmt::format(R"(,"context":{})", Json(as_view(detail.getContext())).text()));
  if (detail.getOlder().size() > 0) {
    print(R"(,"siblings":[{)");
    print_value(value.value_or(""));
    print_expiry(detail.getExpiresUnixMs());
    for (const auto sibling : detail.getOlder()) {
      print("},{");
      print_value(as_view(sibling.getValue()));
      print_expiry(sibling.getExpiresUnixMs());
    }
    print("}]");
  }
  print("}\n");
}

void print_written_json(std::string_view key, std::optional<std::string_view> value) {
  print("{");
  print_bytes("key", key);
  print(value ? R"(,"written":true,)" : R"(,"written":true)");
  if (value) print_value(*value);
  print("}\n");
}

}  // namespace shoal
