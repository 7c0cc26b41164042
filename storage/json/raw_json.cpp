#include "storage/json/raw_json.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/json/object_parser.hpp"

namespace shoal {
namespace {

constexpr std::string_view white_space = " \t\r\n";

std::string_view stripped(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(white_space), text.size()));
  return text.substr(0, text.find_last_not_of(white_space) + 1);
}

struct Extent {
  std::size_t bytes = 0;
  std::size_t depth = 0;
};

/// Of the value at the start of `text`: up to a comma, a colon or a closing bracket that is not its own.
Extent measure(std::string_view text) {
  Extent extent;
  std::size_t depth = 0;
  for (bool in_string = false; extent.bytes < text.size(); ++extent.bytes) {
    const char letter = text[extent.bytes];
    if (letter == '"') {
      in_string = !in_string;
    } else if (in_string) {
      extent.bytes += letter == '\\' ? 1 : 0;
    } else if (letter == '[' || letter == '{') {
      extent.depth = std::max(extent.depth, ++depth);
    } else if (depth == 0 && (letter == ',' || letter == ':' || letter == ']' || letter == '}')) {
      break;
    } else if (letter == ']' || letter == '}') {
      --depth;
    }
  }
  return extent;
}

/// Parses a value as the only field of an object. The field lasts until this thread's next call.
Result<JsonField> parse_value(std::string_view value) {
  constexpr std::size_t kept_bytes_max = std::size_t{1} << 20;
  thread_local std::unique_ptr<ObjectParser> parser;
  thread_local std::size_t last_bytes = 0;
  if (!parser || last_bytes > kept_bytes_max) parser = std::make_unique<ObjectParser>();
  last_bytes = value.size();
  const std::string object = fmt::format("{{\"\":{}}}", value);
  if (!parser->parse(object) || parser->fields().size() != 1) return invalid("{} is not JSON", quote(value));
  return parser->fields().front();
}

}  // namespace

Result<std::string_view> check_json(std::string_view text, std::size_t depth_max) {
  const Extent extent = measure(text);
  if (extent.bytes != text.size()) return invalid("{} is not JSON", quote(text));
  if (extent.depth > depth_max)
    return make_error(ErrorCode::too_large, "JSON is nested past the limit of {}", nesting_max);
  SHOAL_TRY(parse_value(text));
  return stripped(text);
}

std::vector<JsonMember> json_members(std::string_view object) {
  const std::vector<std::string_view> pieces = json_elements(object);
  std::vector<JsonMember> members;
  for (std::size_t index = 0; index + 1 < pieces.size(); index += 2)
    members.push_back({json_text(pieces[index]), pieces[index], pieces[index + 1]});
  return members;
}

std::vector<std::string_view> json_elements(std::string_view array) {
  std::vector<std::string_view> elements;
  for (std::string_view rest = stripped(array.substr(1, array.size() - 2)); !rest.empty();) {
    const std::size_t bytes = measure(rest).bytes;
    elements.push_back(stripped(rest.substr(0, bytes)));
    rest.remove_prefix(std::min(bytes + 1, rest.size()));
  }
  return elements;
}

std::string json_text(std::string_view string) {
  if (string.find('\\') == std::string_view::npos) return std::string(string.substr(1, string.size() - 2));
  const auto field = parse_value(string);
  return std::string(field ? field->text : string);
}

}  // namespace shoal
