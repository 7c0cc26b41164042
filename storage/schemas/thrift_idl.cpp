#include <algorithm>
#include <charconv>
#include <map>
#include <set>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
#include "storage/json/json_string.hpp"
#include "storage/schemas/protobuf.hpp"
#include "storage/schemas/thrift.hpp"

namespace shoal {
namespace {

using Kind = DataType::Kind;

bool is_word_letter(char letter) {
  return std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter == '_' || letter == '.' ||
         letter == '-' || letter == '+';
}

/// Words, literals in quotes and single marks, with no comments between them. At the end a token is empty.
class IdlTokens {
 public:
  explicit IdlTokens(std::string_view idl) : idl_(idl), rest_(idl) { take(); }

  std::string_view next() const { return next_; }

  std::string_view take() {
    skip_comments();
    std::size_t length = std::ranges::find_if_not(rest_, is_word_letter) - rest_.begin();
    if (rest_.starts_with('"') || rest_.starts_with('\'')) {
      for (length = 1; length < rest_.size() && rest_[length] != rest_[0];)
        length += rest_[length] == '\\' ? 2 : 1;
      ++length;
    }
    const std::string_view token = rest_.substr(0, std::max<std::size_t>(length, 1));
    rest_.remove_prefix(token.size());
    return std::exchange(next_, token);
  }

  bool take_if(std::string_view token) { return next_ == token && !take().empty(); }

  Result<> expect(std::string_view token) { return take_if(token) ? Result<>() : unexpected(quote(token)); }

  Result<std::string> name() {
    if (next_.empty() || (std::isalpha(static_cast<unsigned char>(next_[0])) == 0 && next_[0] != '_'))
      return unexpected("a name");
    return std::string(take());
  }

  Result<std::int32_t> number(std::int32_t min, std::int32_t max) {
    const bool is_hex = next_.starts_with("0x");
    const std::string_view digits = next_.substr(is_hex ? 2 : next_.starts_with('+') ? 1 : 0);
    std::int32_t number = 0;
    const auto [end, failure] = std::from_chars(digits.begin(), digits.end(), number, is_hex ? 16 : 10);
    if (failure != std::errc() || end != digits.end() || number < min || number > max)
      return unexpected(fmt::format("a number from {} to {}", min, max));
    take();
    return number;
  }

  /// One token, or a bracket and all up to the one that closes it.
  Result<> skip_group() {
    int depth = 0;
    do {
      if (next_.empty()) return unexpected("more");
      const std::string_view token = take();
      depth += token == "(" || token == "[" || token == "{" ? 1 : 0;
      depth -= token == ")" || token == "]" || token == "}" ? 1 : 0;
    } while (depth > 0);
    return {};
  }

  Result<> skip_annotations() { return next_ == "(" ? skip_group() : Result<>(); }

  Result<> end_item() {
    SHOAL_TRY(skip_annotations());
    if (!take_if(",")) take_if(";");
    return {};
  }

  Error at_line(const Error& error) const {
    return error.at(fmt::format("line {}", 1 + count_line_ends(idl_.substr(0, next_.data() - idl_.data()))));
  }

  Error unexpected(std::string_view wanted) const {
    return at_line(invalid("expected {}, and found {}", wanted, next_.empty() ? "the end" : quote(next_)));
  }

 private:
  void skip_comments() {
    for (;;) {
      rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
      const bool is_block = rest_.starts_with("/*");
      if (!is_block && !rest_.starts_with("//") && !rest_.starts_with('#')) return;
      const std::size_t end = is_block ? rest_.find("*/", 2) : rest_.find_first_of("\r\n");
      rest_.remove_prefix(end == std::string_view::npos ? rest_.size() : end + (is_block ? 2 : 1));
    }
  }

  std::string_view idl_;
  std::string_view rest_;
  std::string_view next_;
};

/// A default that is a plain literal, as JSON. Others are empty.
std::string literal_as_json(std::string_view token) {
  const bool is_quoted = token.size() >= 2 && (token[0] == '"' || token[0] == '\'');
  if (is_quoted ? token.find('\\') != std::string_view::npos : token.empty() || !is_word_letter(token[0]))
    return {};
  const bool is_name = !is_quoted && std::isalpha(static_cast<unsigned char>(token[0])) != 0;
  if (is_name && token != "true" && token != "false" && token.find('.') == std::string_view::npos) return {};
  std::string json;
  append_json_string(is_quoted ? token.substr(1, token.size() - 2)
                     : is_name ? token.substr(token.rfind('.') + 1)
                               : token,
                     json);
  return json;
}

class IdlReader {
 public:
  explicit IdlReader(std::string_view idl) : tokens_(idl) {
    for (const unsigned bits : {8U, 16U, 32U, 64U})
      define({.kind = Kind::integer, .name = fmt::format("i{}", bits), .bits = bits});
    named("byte") = named("i8");
    define({.kind = Kind::boolean, .name = "bool"});
    define({.kind = Kind::real, .name = "double", .bits = 64});
    define({.kind = Kind::string, .name = "string"});
    define({.kind = Kind::bytes, .name = "binary"});
  }

  Result<TypeGraph> read(std::string_view root_name) {
    while (!tokens_.next().empty()) SHOAL_TRY(read_definition());
    // Files from before Thrift had this type often define the name for themselves.
    if (is_free("uuid"))
      define({.kind = Kind::string, .name = "uuid", .size = uuid_bytes, .meaning = "uuid"});
    std::vector<std::string> outermost = structs_;
    std::erase_if(outermost, [&](const std::string& name) { return used_.contains(name); });
    SHOAL_LET(root, choose_message(root_name, structs_, outermost));
    types_.root = &named(root);
    SHOAL_TRY(resolve());
    return std::move(types_);
  }

 private:
  /// A type may be used before it is defined.
  DataType& named(const std::string& name) {
    DataType*& type = named_[name];
    if (type == nullptr) type = &types_.add({.name = name});
    return *type;
  }

  void define(DataType type) {
    DataType& place = named(type.name);
    place = std::move(type);
  }

  bool is_free(const std::string& name) {
    return named(name).kind == Kind::undefined && !aliases_.contains(&named(name));
  }

  Result<std::string> new_name() {
    SHOAL_LET(name, tokens_.name());
    if (is_free(name)) return name;
    return tokens_.at_line(invalid("{} is defined twice", name));
  }

  Result<> read_definition() {
    const std::string_view word = tokens_.next();
    if (word == "edition") return editions_are_not_read("the schema");
    if (word == "syntax" || word == "message" || word == "package" || word == "import" || word == "option") {
      return invalid(
          "this is the source of a Protocol Buffers schema, and its descriptor set is needed\n"
          "Make one with `protoc --include_imports --descriptor_set_out=FILE.desc FILE.proto`.");
    }
    if (tokens_.take_if("include") || tokens_.take_if("cpp_include")) {
      tokens_.take();
    } else if (tokens_.take_if("namespace")) {
      tokens_.take();
      tokens_.take();
    } else if (tokens_.take_if("const") || tokens_.take_if("service")) {
      while (tokens_.next() != "{" && !tokens_.take_if("=")) SHOAL_TRY(tokens_.skip_group());
      SHOAL_TRY(tokens_.skip_group());
    } else if (tokens_.take_if("typedef")) {
      SHOAL_LET(type, read_type(0));
      SHOAL_LET(name, new_name());
      aliases_[&named(name)] = type;
    } else if (tokens_.take_if("enum")) {
      SHOAL_TRY(read_enum());
    } else if (tokens_.take_if("struct") || tokens_.take_if("exception") || tokens_.take_if("union")) {
      SHOAL_TRY(read_struct(word == "union"));
    } else {
      return tokens_.unexpected("a definition of Thrift's, such as struct");
    }
    return tokens_.end_item();
  }

  Result<const DataType*> read_type(std::size_t depth) {
    if (depth > nesting_max) return tokens_.at_line(invalid("a type is nested past {}", nesting_max));
    SHOAL_LET(name, tokens_.name());
    DataType* type = nullptr;
    if (name == "list" || name == "set" || name == "map") {
      type = &types_.add({.kind = name == "map" ? Kind::map : Kind::list, .name = name, .meaning = name});
      SHOAL_TRY(tokens_.expect("<"));
      if (name == "map") {
        SHOAL_LET(keys, read_type(depth + 1));
        type->keys = keys;
        SHOAL_TRY(tokens_.expect(","));
      }
      SHOAL_LET(items, read_type(depth + 1));
      type->items = items;
      SHOAL_TRY(tokens_.expect(">"));
    } else {
      type = &named(name);
      if (name != current_) used_.insert(name);
    }
    SHOAL_TRY(tokens_.skip_annotations());
    return static_cast<const DataType*>(type);
  }

  Result<> read_enum() {
    SHOAL_LET(name, new_name());
    DataType type{.kind = Kind::symbol, .name = name};
    SHOAL_TRY(tokens_.expect("{"));
    for (std::int64_t number = 0; !tokens_.take_if("}"); ++number) {
      SHOAL_LET(symbol, tokens_.name());
      if (tokens_.take_if("=")) {
        SHOAL_LET(given, tokens_.number(INT32_MIN, INT32_MAX));
        number = given;
      }
      type.symbols.push_back({symbol, static_cast<std::int32_t>(number)});
      SHOAL_TRY(tokens_.end_item());
    }
    define(std::move(type));
    return {};
  }

  Result<> read_struct(bool is_union) {
    SHOAL_LET(name, new_name());
    current_ = name;
    DataType type{.kind = Kind::record, .name = name, .is_one_of = is_union};
    std::set<std::string> names;
    std::set<std::int32_t> numbers;
    SHOAL_TRY(tokens_.expect("{"));
    while (!tokens_.take_if("}")) {
      SHOAL_LET(field, read_field());
      if (!names.insert(field.name).second || !numbers.insert(*field.number).second)
        return within(field.name, invalid("its name or its number comes twice in {}", name));
      field.required &= !is_union;
      type.fields.push_back(std::move(field));
    }
    std::ranges::sort(type.fields, {}, &DataType::Field::number);
    structs_.push_back(name);
    define(std::move(type));
    return {};
  }

  Result<DataType::Field> read_field() {
    SHOAL_LET(number, tokens_.number(1, INT16_MAX));
    SHOAL_TRY(tokens_.expect(":"));
    const bool required = tokens_.take_if("required");
    if (!required) tokens_.take_if("optional");
    SHOAL_LET(type, read_type(0));
    tokens_.take_if("&");
    SHOAL_LET(name, tokens_.name());
    DataType::Field field{name, type, required, number};
    if (tokens_.take_if("=")) {
      field.default_value = literal_as_json(tokens_.next());
      SHOAL_TRY(tokens_.skip_group());
    }
    SHOAL_TRY(tokens_.end_item());
    return field;
  }

  /// Replaces a typedef by its type.
  Result<> settle(const DataType*& type) const {
    for (std::size_t steps = 0; steps < nesting_max && aliases_.contains(type); ++steps)
      type = aliases_.at(type);
    if (type->kind != Kind::undefined) return {};
    return invalid("the type {} is not defined\nIf it is in an included file, copy it into this one.",
                   quote(type->name));
  }

  /// Looks only at the types that the root needs. All are this reader's own, and so may be changed.
  Result<> resolve() {
    std::set<const DataType*> seen = {types_.root};
    for (std::vector<const DataType*> waiting = {types_.root}; !waiting.empty();) {
      auto& type = const_cast<DataType&>(*waiting.back());
      waiting.pop_back();
      std::vector<const DataType**> inner = {&type.keys, &type.items};
      for (DataType::Field& field : type.fields) inner.push_back(&field.type);
      for (const DataType** place : inner) {
        if (*place == nullptr) continue;
        SHOAL_TRY(settle(*place));
        if (seen.insert(*place).second) waiting.push_back(*place);
      }
      if (type.keys != nullptr && type.keys->is_container())
        return invalid("a map has keys of type {}, which JSON cannot have", type.keys->name);
    }
    return {};
  }

  IdlTokens tokens_;
  TypeGraph types_;
  std::map<std::string, DataType*> named_;
  std::map<const DataType*, const DataType*> aliases_;
  std::vector<std::string> structs_;
  /// Names that other types refer to.
  std::set<std::string> used_;
  std::string current_;
};

}  // namespace

Result<TypeGraph> read_thrift_idl(std::string_view idl, std::string_view name) {
  return IdlReader(idl).read(name);
}

}  // namespace shoal
