#include <algorithm>
#include <array>
#include <clocale>
#include <cwctype>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
#include "storage/sql/expr/characters.hpp"
#include "storage/sql/expr/functions.hpp"

namespace shoal {
namespace {

using Outcome = Result<SqlValue>;
constexpr std::size_t nowhere = std::string_view::npos;

Error too_long() {
  return make_error(ErrorCode::too_large, "a text would be past the limit of {} MiB", value_bytes_max >> 20);
}

void append_character(std::string& text, char32_t code) {
  const int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>((more == 0 ? 0 : 0xff80 >> more) | (code >> (6 * more)));
  for (int byte = more - 1; byte >= 0; --byte)
    text += static_cast<char>(0x80 | ((code >> (6 * byte)) & 0x3f));
}

template <bool Raises>
Outcome change_case(FunctionCall& call) {
  static const locale_t unicode = ::newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  // A character of two bytes can become one of three.
  SHOAL_TRY(call.begin_text(call.text(0).size() + call.text(0).size() / 2));
  for (std::string_view rest = call.text(0); !rest.empty();) {
    const std::string_view character = rest.substr(0, character_bytes(rest, 1));
    rest.remove_prefix(character.size());
    if (const char first = character.front(); character.size() == 1) {
      call.buffer += (Raises ? first >= 'a' && first <= 'z' : first >= 'A' && first <= 'Z')
                         ? static_cast<char>(first ^ ' ')
                         : first;
    } else if (unicode == nullptr) {
      return invalid("changing the case of {} needs the C.UTF-8 locale, which this system lacks",
                     quote(character));
    } else if (!is_utf8(character)) {
      call.buffer += character;
    } else {
      char32_t code = first & (0x7f >> character.size());
      for (const char byte : character.substr(1)) code = code << 6 | (byte & 0x3f);
      append_character(call.buffer, Raises ? ::towupper_l(code, unicode) : ::towlower_l(code, unicode));
    }
  }
  return call.buffered();
}

Outcome substring(FunctionCall& call) {
  std::string_view text = call.text(0);
  const std::int64_t first = std::max<std::int64_t>(call.integer(1), 1);
  text.remove_prefix(character_bytes(text, first - 1));
  if (call.args.size() == 2) return SqlValue{.text = text};
  if (call.integer(2) < 0) return invalid("substring() cannot take a negative length");
  const Int128 count = std::max<Int128>(call.args[1].number + call.args[2].number - first, 0);
  return SqlValue{.text = text.substr(0, character_bytes(text, static_cast<std::int64_t>(count)))};
}

Outcome left_part(FunctionCall& call) {
  const std::int64_t count =
      call.integer(1) >= 0 ? call.integer(1) : count_characters(call.text(0)) + call.integer(1);
  return SqlValue{.text = call.text(0).substr(0, character_bytes(call.text(0), count))};
}

Outcome right_part(FunctionCall& call) {
  const std::int64_t count = std::max(call.integer(1), -INT64_MAX);
  return SqlValue{.text = call.text(0).substr(character_bytes(
                      call.text(0), count >= 0 ? count_characters(call.text(0)) - count : -count))};
}

template <bool Start, bool End>
Outcome trim(FunctionCall& call) {
  std::string_view text = call.text(0);
  const std::string_view unwanted = call.args.size() > 1 ? call.text(1) : " ";
  const auto is_unwanted = [&](std::string_view character) {
    return !ExpressionBudget::must_stop() && find_text(unwanted, character) != nowhere;
  };
  while (Start && !text.empty() && is_unwanted(text.substr(0, character_bytes(text, 1))))
    text.remove_prefix(character_bytes(text, 1));
  while (End && !text.empty()) {
    std::size_t last = text.size() - 1;
    while (last > 0 && continues_character(text[last])) --last;
    if (!is_unwanted(text.substr(last))) break;
    text = text.substr(0, last);
  }
  if (ExpressionBudget::must_stop()) return ExpressionBudget::check().error();
  return SqlValue{.text = text};
}

/// Calls `visit` with each piece of the text that is followed by `separator`, and gives the last piece.
template <class Visit>
Result<std::string_view> split_text(std::string_view text, std::string_view separator, Visit visit) {
  for (std::size_t at = 0; !separator.empty() && (at = find_text(text, separator)) != nowhere;) {
    if (ExpressionBudget::must_stop()) return ExpressionBudget::check().error();
    visit(text.substr(0, at));
    text.remove_prefix(at + separator.size());
  }
  return text;
}

Result<std::size_t> count_occurrences(std::string_view text, std::string_view part) {
  std::size_t count = 0;
  SHOAL_TRY(split_text(text, part, [&](std::string_view /*piece*/) { ++count; }));
  return count;
}

Outcome replace(FunctionCall& call) {
  std::size_t bytes = call.text(0).size();
  if (call.text(2).size() > call.text(1).size()) {
    SHOAL_LET(count, count_occurrences(call.text(0), call.text(1)));
    bytes += count * (call.text(2).size() - call.text(1).size());
  }
  if (bytes > value_bytes_max) return too_long();
  SHOAL_TRY(call.begin_text(bytes));
  const auto add = [&](std::string_view piece) { call.buffer.append(piece).append(call.text(2)); };
  SHOAL_LET(rest, split_text(call.text(0), call.text(1), add));
  call.buffer += rest;
  return call.buffered();
}

Outcome split_part(FunctionCall& call) {
  if (call.integer(2) == 0) return invalid("split_part() counts its fields from 1, or back from -1");
  std::int64_t wanted = call.integer(2);
  if (wanted < 0) {
    SHOAL_LET(count, count_occurrences(call.text(0), call.text(1)));
    wanted += static_cast<std::int64_t>(count) + 2;
  }
  SqlValue found;
  std::int64_t number = 0;
  const auto consider = [&](std::string_view field) {
    if (++number == wanted) found.text = field;
  };
  SHOAL_LET(last, split_text(call.text(0), call.text(1), consider));
  consider(last);
  return found;
}

Outcome position(FunctionCall& call) {
  const std::size_t at = find_text(call.text(0), call.text(1));
  return SqlValue{at == nowhere ? 0 : count_characters(call.text(0).substr(0, at)) + 1};
}

Outcome concatenate(FunctionCall& call) {
  const std::size_t bytes = call.text(0).size() + call.text(1).size();
  if (bytes > value_bytes_max) return too_long();
  SHOAL_TRY(call.begin_text(bytes));
  call.buffer.append(call.text(0)).append(call.text(1));
  return call.buffered();
}

/// A LIKE pattern with another escape character, rewritten to use the backslash.
Outcome change_escape(FunctionCall& call) {
  const std::string_view escape = call.text(1);
  if (count_characters(escape) > 1)
    return invalid("ESCAPE takes one character, or none, not {}", quote(escape));
  SHOAL_TRY(call.begin_text(2 * call.text(0).size()));
  for (std::string_view rest = call.text(0); !rest.empty();) {
    const bool is_escaped = !escape.empty() && rest.starts_with(escape);
    if (is_escaped) rest.remove_prefix(escape.size());
    if (is_escaped || rest.front() == '\\') call.buffer += '\\';
    call.buffer += rest.substr(0, 1);
    rest.remove_prefix(rest.empty() ? 0 : 1);
  }
  return call.buffered();
}

constexpr auto text_table = std::to_array<SqlFunction>({
    {"length", "t", 'i',
     [](FunctionCall& call) -> Outcome { return SqlValue{count_characters(call.text(0))}; }},
    {"octet_length", "t", 'i', [](FunctionCall& call) -> Outcome { return SqlValue{call.text(0).size()}; }},
    {"starts_with", "tt", 'b',
     [](FunctionCall& call) -> Outcome { return SqlValue{call.text(0).starts_with(call.text(1))}; }},
    {"lower", "t", 't', change_case<false>},
    {"upper", "t", 't', change_case<true>},
    {"substring", "ti", 't', substring},
    {"substring", "tii", 't', substring},
    {"left", "ti", 't', left_part},
    {"right", "ti", 't', right_part},
    {"btrim", "t", 't', trim<true, true>},
    {"btrim", "tt", 't', trim<true, true>},
    {"ltrim", "t", 't', trim<true, false>},
    {"ltrim", "tt", 't', trim<true, false>},
    {"rtrim", "t", 't', trim<false, true>},
    {"rtrim", "tt", 't', trim<false, true>},
    {"replace", "ttt", 't', replace},
    {"split_part", "tti", 't', split_part},
    {"strpos", "tt", 'i', position},
    {"like_escape", "tt", 't', change_escape},
    {"textcat", "tt", 't', concatenate},
    {"#concat", "tt", 't', concatenate, true},
});

}  // namespace

Result<> FunctionCall::begin_text(std::size_t bytes) {
  buffer.clear();
  if (bytes <= buffer.capacity()) return {};
  SHOAL_TRY(buffer_charge.raise_to(bytes));
  // A string that grows would at least double.
  std::string().swap(buffer);
  buffer.reserve(bytes);
  return {};
}

std::span<const SqlFunction> text_functions() {
  return text_table;
}

}  // namespace shoal
