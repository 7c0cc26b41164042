#include "storage/forms/matching/fields.hpp"

#include <fmt/core.h>

#include <charconv>
#include <optional>

#include "storage/base/limits.hpp"
#include "storage/base/unicode.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

constexpr std::string_view escaped = "\"\\\b\f\n\r\t/";
constexpr std::string_view escapes = "\"\\bfnrt/";

/// The character of a \uXXXX at the start of `text`.
std::optional<char32_t> unicode_escape(std::string_view text) {
  std::uint16_t unit = 0;
  if (text.size() < 6 || !text.starts_with("\\u")) return std::nullopt;
  if (std::from_chars(&text[2], &text[2] + 4, unit, 16).ptr != &text[2] + 4) return std::nullopt;
  return unit;
}

void unescape(std::string_view spelling, std::string& out) {
  for (std::size_t slash = 0; (slash = spelling.find('\\')) != std::string_view::npos;) {
    out += spelling.substr(0, slash);
    spelling.remove_prefix(slash);
    const auto unit = unicode_escape(spelling);
    if (!unit) out += escaped[escapes.find(spelling[1])];
    spelling.remove_prefix(unit ? 6 : 2);
    if (!unit) continue;
    const auto low = *unit >> 10 == 0xd800 >> 10 ? unicode_escape(spelling) : std::nullopt;
    const bool is_pair = low && *low >> 10 == 0xdc00 >> 10;
    if (is_pair) spelling.remove_prefix(6);
    append_utf8(is_pair ? 0x10000 + ((*unit & 0x3ff) << 10 | (*low & 0x3ff)) : *unit, out);
  }
  out += spelling;
}

/// Goes through a JSON object. Unlike a parser's values, the fields that it gives are the text's own bytes.
class MemberWalk {
 public:
  /// With no `visit` it only checks the syntax.
  MemberWalk(std::string_view text, const std::function<void(const Field&)>* visit)
      : rest_(text), visit_(visit) {}

  bool run() {
    if (!take('{') || !members(1)) return false;
    skip_spaces();
    return rest_.empty();
  }

 private:
  void skip_spaces() {
    while (!rest_.empty() && (rest_[0] == ' ' || rest_[0] == '\n' || rest_[0] == '\r' || rest_[0] == '\t'))
      rest_.remove_prefix(1);
  }

  bool take(char mark) {
    skip_spaces();
    if (!rest_.starts_with(mark)) return false;
    rest_.remove_prefix(1);
    return true;
  }

  std::string_view take_bytes(std::size_t count) {
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  bool take_digits() {
    std::size_t count = 0;
    while (count < rest_.size() && rest_[count] >= '0' && rest_[count] <= '9') ++count;
    return !take_bytes(count).empty();
  }

  bool take_word(std::string_view word) {
    return rest_.starts_with(word) && !take_bytes(word.size()).empty();
  }

  bool take_number() {
    take_word("-");
    if (!take_word("0") && !take_digits()) return false;
    if (take_word(".") && !take_digits()) return false;
    if (!take_word("e") && !take_word("E")) return true;
    if (!take_word("+")) take_word("-");
    return take_digits();
  }

  /// After its opening quote.
  bool take_string(std::string_view& spelling) {
    for (std::size_t i = 0; i < rest_.size() && static_cast<unsigned char>(rest_[i]) >= ' '; ++i) {
      if (rest_[i] == '"') {
        spelling = take_bytes(i + 1).substr(0, i);
        return true;
      }
      if (rest_[i] != '\\' || unicode_escape(rest_.substr(i))) continue;
      if (++i == rest_.size() || escapes.find(rest_[i]) == std::string_view::npos) break;
    }
    return false;
  }

  bool members(std::size_t depth) {
    if (take('}')) return true;
    const std::size_t outer = name_.size();
    do {
      std::string_view name;
      if (!take('"') || !take_string(name) || !take(':')) return false;
      if (visit_ != nullptr && depth > 1) name_ += '.';
      if (visit_ != nullptr) unescape(name, name_);
      if (!value(depth)) return false;
      name_.resize(outer);
    } while (take(','));
    return take('}');
  }

  bool elements(std::size_t depth) {
    if (take(']')) return true;
    ++arrays_;
    do {
      if (!value(depth)) return false;
    } while (take(','));
    --arrays_;
    return take(']');
  }

  bool value(std::size_t depth) {
    Field field{.name = name_, .is_in_array = arrays_ > 0};
    if (take('"')) {
      field.kind = Field::Kind::json_string;
      if (!take_string(field.spelling)) return false;
    } else if (take('{')) {
      return depth < nesting_max && members(depth + 1);
    } else if (take('[')) {
      return depth < nesting_max && elements(depth + 1);
    } else {
      const char* const start = rest_.data();
      if (take_word("null")) {
        field.kind = Field::Kind::json_null;
      } else if (!take_word("true") && !take_word("false") && !take_number()) {
        return false;
      }
      field.spelling = {start, rest_.data()};
    }
    if (visit_ != nullptr) (*visit_)(field);
    return true;
  }

  std::string_view rest_;
  const std::function<void(const Field&)>* visit_;
  std::string name_;
  /// Those around the current value.
  std::size_t arrays_ = 0;
};

}  // namespace

std::string_view Field::content(std::string& room) const {
  if (kind != Kind::json_string || spelling.find('\\') == std::string_view::npos) return spelling;
  room.clear();
  unescape(spelling, room);
  return room;
}

void visit_fields(std::string_view value, FieldRule rule, const std::function<void(const Field&)>& visit) {
  if (rule == FieldRule::members && MemberWalk(value, nullptr).run()) {
    MemberWalk(value, &visit).run();
  } else {
    visit({{}, value});
  }
}

NameFit name_fit(std::string_view wanted, std::string_view field) {
  if (wanted == field) return NameFit::exact;
  if (field.starts_with(wanted) && field[wanted.size()] == '.') return NameFit::around;
  // A letter's other case takes at most three times its bytes.
  const std::size_t reach = 3 * wanted.size() + 64;
  // Names that are alike have as many dots, so only one of the field's can end the name.
  std::size_t dot = field.find('.');
  for (std::size_t own = 0; dot < reach && (own = wanted.find('.', own)) != std::string_view::npos; ++own)
    dot = field.find('.', dot + 1);
  if (dot < reach && same_name(wanted, field.substr(0, dot))) return NameFit::loosely_around;
  return same_name(wanted, field) ? NameFit::loose : NameFit::none;
}

void spell_json(std::string_view text, bool ascii, std::string& out) {
  while (!text.empty()) {
    std::size_t plain = 0;
    for (; plain < text.size(); ++plain) {
      const auto byte = static_cast<unsigned char>(text[plain]);
      if (byte < ' ' || byte == '"' || byte == '\\' || (ascii && byte >= 0x80)) break;
    }
    out += text.substr(0, plain);
    text.remove_prefix(plain);
    if (text.empty()) break;
    const std::size_t brief = escaped.find(text[0]);
    const std::uint32_t character = take_code_point(text);
    if (brief != std::string_view::npos) {
      out += {'\\', escapes[brief]};
    } else if (character < 0x10000) {
      out += fmt::format("\\u{:04x}", character);
    } else {
      out += fmt::format("\\u{:04x}\\u{:04x}", 0xd800 + ((character - 0x10000) >> 10),
                         0xdc00 + (character & 0x3ff));
    }
  }
}

void append_utf8(char32_t character, std::string& out) {
  if (character < 0x80) return out.push_back(static_cast<char>(character));
  int following = character < 0x800 ? 1 : (character < 0x10000 ? 2 : 3);
  out.push_back(static_cast<char>(0xff80 >> following | character >> 6 * following));
  while (following-- > 0) out.push_back(static_cast<char>(0x80 | (character >> 6 * following & 0x3f)));
}

}  // namespace shoal
