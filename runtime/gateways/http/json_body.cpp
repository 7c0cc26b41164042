#include "runtime/gateways/http/json_body.hpp"

#include <simdjson.h>

#include <shoal/errors.hpp>
#include "actors/routing/packed.hpp"
#include "storage/base/base64.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

Result<simdjson::dom::element> parse_body(simdjson::dom::parser& parser, const std::string& body,
                                          std::string_view example) {
  simdjson::dom::element root;
  simdjson::error_code failure = parser.allocate(body.size(), nesting_max + 1);
  if (failure == simdjson::SUCCESS) failure = parser.parse(body).get(root);
  if (failure == simdjson::SUCCESS) return root;
  if (failure == simdjson::DEPTH_ERROR)
    return invalid("the body's nesting is past the limit of {}", nesting_max);
  return invalid("the body is not JSON: {}\nSend {}.", simdjson::error_message(failure), example);
}

}  // namespace

Result<std::vector<std::string>> parse_key_list(const std::string& body) {
  constexpr std::string_view example = R"({"keys": ["a", {"base64": "/w=="}]})";
  simdjson::dom::parser parser;
  SHOAL_LET(root, parse_body(parser, body, example));
  simdjson::dom::array list;
  if (root.get(list) != simdjson::SUCCESS && root["keys"].get(list) != simdjson::SUCCESS)
    return invalid("the body has no array of keys.\nSend {}.", example);
  SHOAL_TRY(check_key_count(list.size()));
  std::vector<std::string> keys;
  keys.reserve(list.size());
  for (const simdjson::dom::element item : list) {
    std::string_view text;
    std::optional<std::string> key;
    if (item.get(text) == simdjson::SUCCESS) key = text;
    if (!key && item["base64"].get(text) == simdjson::SUCCESS) key = from_base64(text);
    if (!key) return invalid("key {} is neither a string nor base64.\nSend {}.", keys.size() + 1, example);
    keys.push_back(*std::move(key));
  }
  return keys;
}

Result<std::string> parse_query_object(const std::string& body) {
  constexpr std::string_view example = R"(the SQL itself, or {"query": "SELECT 1"})";
  simdjson::dom::parser parser;
  SHOAL_LET(root, parse_body(parser, body, example));
  std::string_view query;
  if (root["query"].get(query) != simdjson::SUCCESS)
    return invalid("the body has no query.\nSend {}.", example);
  return std::string(query);
}

}  // namespace shoal
