#include "storage/ingest/json/object_splitter.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/byte_search.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/unicode.hpp"

namespace shoal {
namespace {

struct ObjectExtent {
  enum class Kind { whole, needs_more, broken_string, unclosed, too_deep };

  Kind kind;
  std::size_t bytes = 0;
  std::uint64_t line_ends = 0;
};

/// The closing quote, a line end before it, or `end`.
const char* find_string_end(const char* at, const char* end) {
  for (;; at += 2) {
    at = find_byte(
        at, end, [](auto byte) { return (byte == '"') | (byte == '\\') | (byte == '\n') | (byte == '\r'); });
    if (at == end || *at != '\\') return at;
    if (at + 1 == end) return end;
  }
}

/// The extent of the object that `text` starts with.
ObjectExtent measure_object(std::string_view text) {
  using Kind = ObjectExtent::Kind;
  std::size_t depth = 0;
  std::uint64_t line_ends = 0;
  char previous = ':';
  for (const char* at = text.begin(); at != text.end(); ++at) {
    switch (*at) {
      case '"':
        at = find_string_end(at + 1, text.end());
        if (at == text.end()) return {Kind::needs_more};
        if (*at != '"') return {Kind::broken_string, 0, line_ends};
        break;
      case '{':
      case '[':
        // Without this, a line that was cut short would swallow all the lines after it.
        if (previous != ':' && previous != ',' && previous != '[') return {Kind::unclosed};
        if (++depth > nesting_max) return {Kind::too_deep};
        break;
      case '}':
      case ']':
        if (--depth == 0) return {Kind::whole, static_cast<std::size_t>(at + 1 - text.begin()), line_ends};
        break;
      case '\n':
      case '\r':
        line_ends += *at == '\r' || at[-1] != '\r';
        continue;
      case ' ':
      case '\t':
        continue;
      default:
        break;
    }
    previous = *at;
  }
  return {Kind::needs_more};
}

}  // namespace

Result<bool> ObjectSplitter::next() {
  for (;;) {
    SHOAL_TRY(skip_space());
    const bool is_in_array = after_ != After::nothing && after_ != After::top_object;
    if (input_.view().empty()) {
      if (!is_in_array) return false;
      return invalid("{}: the JSON array is never closed\nThe file may be cut short.", input_.place());
    }
    if (input_.view().front() == '{' && after_ != After::element) {
      SHOAL_TRY(take_object());
      after_ = is_in_array ? After::element : After::top_object;
      return true;
    }
    SHOAL_TRY(take_punctuation());
  }
}

Result<> ObjectSplitter::skip_space() {
  for (;;) {
    const std::string_view text = input_.view();
    // Enough to see a CRLF whole, or the byte-order mark of a file that was joined to this one.
    if (text.size() < utf8_byte_order_mark.size() && !input_.ended()) {
      SHOAL_TRY(input_.read_more());
    } else if (text.starts_with('\n') || text.starts_with('\r')) {
      input_.consume(text.starts_with("\r\n") ? 2 : 1, 1);
    } else if (text.starts_with(' ') || text.starts_with('\t') || text.starts_with('\x1a')) {
      input_.consume(1, 0);
    } else if (text.starts_with(utf8_byte_order_mark)) {
      input_.consume(utf8_byte_order_mark.size(), 0);
    } else {
      return {};
    }
  }
}

Result<> ObjectSplitter::take_punctuation() {
  const char next = input_.view().front();
  if (next == '[' && after_ == After::nothing) {
    after_ = After::open_bracket;
  } else if (next == ']' && (after_ == After::open_bracket || after_ == After::element)) {
    after_ = After::nothing;
  } else if (next == ',' && (after_ == After::element || after_ == After::top_object)) {
    after_ = after_ == After::element ? After::comma : After::nothing;
  } else if (next == ']' && after_ == After::comma) {
    return invalid("{}: the JSON array has a comma after its last object\nRemove that comma.",
                   input_.place());
  } else {
    const std::string_view found = first_line(input_.view()).substr(0, 40);
    return invalid(
        "{}: expected {}, but found {}\nJSON input is an array of objects, or one object a line. For other "
        "files, add `format`.",
        input_.place(), after_ == After::element ? "a comma or ]" : "a JSON object",
        quote(trimmed(found.substr(0, utf8_prefix_bytes(found)))));
  }
  input_.consume(1, 0);
  return {};
}

Result<> ObjectSplitter::take_object() {
  using Kind = ObjectExtent::Kind;
  line_ = input_.line();
  ObjectExtent extent = measure_object(input_.view());
  while (extent.kind == Kind::needs_more && !input_.ended()) {
    SHOAL_TRY(input_.read_more());
    extent = measure_object(input_.view());
  }
  if (extent.kind == Kind::too_deep) {
    return make_error(
        ErrorCode::too_large,
        "{}: the JSON is nested deeper than the limit of {}\nFlatten the record, or leave it out.", place(),
        nesting_max);
  }
  if (extent.kind == Kind::broken_string) {
    return invalid(
        "{}: a JSON string is not closed on its line\nThe line may be cut short. Write a line break in a "
        "string as \\n.",
        input_.place(line_ + extent.line_ends));
  }
  if (extent.kind != Kind::whole) {
    return invalid(
        "{}: the JSON object that starts here is not closed, or lacks a comma\nIt may be cut short.",
        place());
  }
  if (extent.bytes > value_bytes_max) return record_too_large().at(place());
  text_ = input_.view().substr(0, extent.bytes);
  input_.consume(extent.bytes, extent.line_ends);
  return {};
}

}  // namespace shoal
