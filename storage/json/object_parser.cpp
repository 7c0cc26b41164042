#include "storage/json/object_parser.hpp"

#include <simdjson.h>

#include <algorithm>
#include <vector>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

namespace json = simdjson::ondemand;
using simdjson::error_code;

bool take_any_of(std::string_view& text, std::string_view characters) {
  if (text.empty() || std::ranges::find(characters, text.front()) == characters.end()) return false;
  text.remove_prefix(1);
  return true;
}

bool take_digits(std::string_view& text) {
  const std::size_t size = text.size();
  while (!text.empty() && text.front() >= '0' && text.front() <= '9') text.remove_prefix(1);
  return text.size() < size;
}

// simdjson would refuse a number that does not fit in 64 bits.
bool is_number(std::string_view text) {
  take_any_of(text, "-");
  if (!take_any_of(text, "0") && !take_digits(text)) return false;
  if (take_any_of(text, ".") && !take_digits(text)) return false;
  if (take_any_of(text, "eE")) {
    take_any_of(text, "+-");
    if (!take_digits(text)) return false;
  }
  return text.empty();
}

/// Visits every value of an object, since simdjson checks only those that are visited.
class Walk {
 public:
  /// Adds the object's own fields to `fields`, if that is given.
  error_code object(json::object object, std::vector<JsonField>* fields) {
    for (auto member : object) {
      JsonField field;
      json::value content;
      if (const auto error = member.unescaped_key().get(field.name)) return error;
      if (const auto error = member.value().get(content)) return error;
      if (const auto error = value(content, field)) return error;
      if (fields != nullptr) fields->push_back(field);
    }
    return simdjson::SUCCESS;
  }

  /// The word that was no JSON value, if that is what ended the walk.
  std::string_view bad_word() const { return bad_word_; }

 private:
  error_code array(json::array array) {
    for (auto element : array) {
      JsonField ignored;
      json::value content;
      if (const auto error = element.get(content)) return error;
      if (const auto error = value(content, ignored)) return error;
    }
    return simdjson::SUCCESS;
  }

  error_code value(json::value content, JsonField& field) {
    const std::string_view token = content.raw_json_token();
    if (token.starts_with('"')) return content.get_string().get(field.text);
    if (token.starts_with('{')) {
      field.kind = JsonField::Kind::container;
      json::object inner;
      const auto error = content.get_object().get(inner);
      return error ? error : object(inner, nullptr);
    }
    if (token.starts_with('[')) {
      field.kind = JsonField::Kind::container;
      json::array inner;
      const auto error = content.get_array().get(inner);
      return error ? error : array(inner);
    }
    field.text = token.substr(0, token.find_last_not_of(" \t\r\n") + 1);
    field.is_number = is_number(field.text);
    if (field.text == "null") {
      field.kind = JsonField::Kind::null;
    } else if (!field.is_number && field.text != "true" && field.text != "false") {
      bad_word_ = field.text;
      return simdjson::INCORRECT_TYPE;
    }
    return simdjson::SUCCESS;
  }

  std::string_view bad_word_;
};

Error not_json(error_code error, std::string_view bad_word) {
  std::string cause = "a comma, colon, bracket or double quote is missing or out of place";
  if (!bad_word.empty()) cause = quote(bad_word) + " stands where a value should be";
  if (error == simdjson::STRING_ERROR) cause = "a string has a bad \\ escape";
  if (error == simdjson::UNESCAPED_CHARS)
    cause = "a string holds a tab or another control character, unescaped";
  return invalid("the object that starts here is not valid JSON: {}\nCorrect it, or remove it.", cause);
}

}  // namespace

struct ObjectParser::State {
  json::parser parser;
  std::string padded;
  std::string compact;
  std::size_t compact_bytes = 0;
  std::vector<JsonField> fields;
};

ObjectParser::ObjectParser() : state_(std::make_unique<State>()) {}
ObjectParser::~ObjectParser() = default;

Result<> ObjectParser::parse(std::string_view text) {
  State& state = *state_;
  if (const std::size_t room = text.size() + simdjson::SIMDJSON_PADDING; state.padded.size() < room) {
    state.padded.resize(room);
    state.compact.resize(room);
  }
  text.copy(state.padded.data(), text.size());
  // When brackets are left open, simdjson reads on into the padding, where an earlier text must not show.
  std::fill_n(state.padded.data() + text.size(), simdjson::SIMDJSON_PADDING, ' ');
  state.fields.clear();

  Walk walk;
  json::document document;
  json::object object;
  error_code error =
      state.parser.iterate(state.padded.data(), text.size(), state.padded.size()).get(document);
  if (!error) error = document.get_object().get(object);
  if (!error) error = walk.object(object, &state.fields);
  if (!error)
    error = simdjson::minify(state.padded.data(), text.size(), state.compact.data(), state.compact_bytes);
  if (error) return not_json(error, walk.bad_word());
  return {};
}

std::span<const JsonField> ObjectParser::fields() const {
  return state_->fields;
}

std::string_view ObjectParser::compact_text() const {
  return {state_->compact.data(), state_->compact_bytes};
}

}  // namespace shoal
