#include "storage/dump/json_column.hpp"

#include <algorithm>
#include <charconv>

#include <shoal/errors.hpp>
#include "storage/arrow/json_syntax.hpp"
#include "storage/arrow/scalar_text.hpp"
#include "storage/base/text.hpp"
#include "storage/json/json_string.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal {
namespace {

const std::string& name_of_column(const JsonColumn& column) {
  return column.type.name;
}

Error not_of_type(const JsonColumn& column, std::string_view json) {
  return invalid("{} does not fit the type {}", quote(json), column.field().type_name());
}

std::string_view without_quotes(std::string_view json) {
  const bool is_float_word = json == R"("NaN")" || json == R"("Infinity")" || json == R"("-Infinity")";
  return json.starts_with('"') && !is_float_word ? json.substr(1, json.size() - 2) : json;
}

Result<> respell_ticks(const JsonColumn& column, std::string_view json, std::string& out) {
  using enum ArrowField::Kind;
  const ArrowField& type = column.type;
  std::int64_t ticks = 0;
  const auto [end, failure] = std::from_chars(json.begin(), json.end(), ticks);
  if (end != json.end() || failure != std::errc()) return not_of_type(column, json);
  out += '"';
  if (type.kind() == date) append_date_text(ticks, out);
  if (type.kind() == time) append_time_text(ticks, type.second_digits(), out);
  if (type.kind() == timestamp) append_timestamp_text(ticks, type.second_digits(), !type.zone().empty(), out);
  out += '"';
  return {};
}

/// Closes a container in which a comma follows each item.
void close_container(char bracket, std::string& out) {
  if (out.ends_with(',')) out.pop_back();
  out += bracket;
}

Result<> respell_members(const JsonColumn& column, std::string_view json, std::string& out) {
  if (!json.starts_with('{')) return not_of_type(column, json);
  std::vector<bool> is_given(column.children.size());
  out += '{';
  for (const JsonMember& member : json_members(json)) {
    const auto child = std::ranges::find(column.children, member.name, name_of_column);
    if (child == column.children.end()) return not_of_type(column, json);
    is_given[child - column.children.begin()] = true;
    SHOAL_TRY(child->respell(member.value, out.append(member.written_name).append(":")));
    out += ',';
  }
  for (std::size_t i = 0; i < is_given.size(); ++i) {
    if (is_given[i]) continue;
    append_json_string(column.children[i].type.name, out);
    SHOAL_TRY(column.children[i].respell(column.children[i].absent, out += ':'));
    out += ',';
  }
  close_container('}', out);
  return {};
}

Result<> respell_items(const JsonColumn& column, std::string_view json, std::string& out) {
  if (!json.starts_with('[')) return not_of_type(column, json);
  out += '[';
  for (const std::string_view item : json_elements(json)) {
    SHOAL_TRY(column.children[0].respell(item, out));
    out += ',';
  }
  close_container(']', out);
  return {};
}

Result<> respell_entries(const JsonColumn& column, std::string_view json, std::string& out) {
  if (!json.starts_with('{')) return not_of_type(column, json);
  out += '[';
  for (const JsonMember& member : json_members(json)) {
    SHOAL_TRY(column.children[0].respell(member.written_name, out += '['));
    SHOAL_TRY(column.children[1].respell(member.value, out += ','));
    out += "],";
  }
  close_container(']', out);
  return {};
}

JsonColumn merged_values(const JsonColumn& earlier, const JsonColumn& later) {
  using enum JsonColumn::Spelling;
  if (earlier.type.format == "n" || later.type.format == "n")
    return earlier.type.format == "n" ? later : earlier;
  if (earlier.spelling != later.spelling) return JsonColumn::any();
  JsonColumn merged = earlier;
  if (earlier.children.empty()) {
    const auto type = merge_fields(earlier.type, later.type);
    // A count of ticks means nothing without its unit.
    if (!type || (earlier.spelling == ticks && earlier.type.format != later.type.format))
      return JsonColumn::any();
    merged.type = *type;
  }
  for (const JsonColumn& child : later.children) {
    const auto known = std::ranges::find(merged.children, child.type.name, name_of_column);
    if (known == merged.children.end()) {
      merged.children.push_back(child);
    } else {
      *known = merge_json_columns(*known, child);
    }
  }
  return merged;
}

}  // namespace

JsonColumn JsonColumn::of(std::string format, Spelling spelling) {
  return {.type = {.format = std::move(format)}, .spelling = spelling};
}

JsonColumn JsonColumn::any() {
  using namespace std::string_view_literals;
  JsonColumn column = of("u", Spelling::json);
  column.type.metadata =
      "\x02\0\0\0"
      "\x14\0\0\0"
      "ARROW:extension:name"
      "\x0a\0\0\0"
      "arrow.json"
      "\x18\0\0\0"
      "ARROW:extension:metadata"
      "\0\0\0\0"sv;
  return column;
}

JsonColumn JsonColumn::holding(Spelling spelling, std::vector<JsonColumn> children) {
  // Parquet has no record without members.
  if (children.empty()) return any();
  JsonColumn column = of(spelling == Spelling::members ? "+s"
                         : spelling == Spelling::items ? "+l"
                                                       : "+m",
                         spelling);
  column.children = std::move(children);
  if (spelling == Spelling::items) column.children[0].type.name = "item";
  if (spelling == Spelling::entries) {
    column.children[0].type.name = "key";
    column.children[1].type.name = "value";
  }
  return column;
}

ArrowField JsonColumn::field() const {
  ArrowField whole = type;
  whole.children.reserve(children.size());
  for (const JsonColumn& child : children) whole.children.push_back(child.field());
  if (spelling != Spelling::entries) return whole;
  whole.children[0].is_nullable = false;
  ArrowField entries{
      .name = "entries", .format = "+s", .is_nullable = false, .children = std::move(whole.children)};
  whole.children = {std::move(entries)};
  return whole;
}

Result<> JsonColumn::respell(std::string_view json, std::string& out) const {
  switch (json == "null" ? Spelling::same : spelling) {
    case Spelling::same:
      out += json;
      break;
    case Spelling::json:
      append_json_string(json, out);
      break;
    case Spelling::quoted:
      out += without_quotes(json);
      break;
    case Spelling::bare:
      out += json.starts_with('"') ? std::string(json) : fmt::format("\"{}\"", json);
      break;
    case Spelling::ticks:
      return respell_ticks(*this, json, out);
    case Spelling::members:
      return respell_members(*this, json, out);
    case Spelling::items:
      return respell_items(*this, json, out);
    case Spelling::entries:
      return respell_entries(*this, json, out);
  }
  return {};
}

bool is_arrow_name(std::string_view name) {
  return name.find('\0') == std::string_view::npos && is_utf8(name);
}

JsonColumn merge_json_columns(const JsonColumn& earlier, const JsonColumn& later) {
  JsonColumn merged = merged_values(earlier, later);
  merged.type.name = earlier.type.name;
  merged.absent = later.absent;
  return merged;
}

}  // namespace shoal
