#include "storage/writes/transforms.hpp"

#include <algorithm>
#include <charconv>
#include <unordered_map>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/field_selection.hpp"

namespace shoal {
namespace {

std::optional<std::int64_t> parse_integer(std::string_view text) {
  std::int64_t number = 0;
  const auto [end, failure] = std::from_chars(text.begin(), text.end(), number);
  return failure == std::errc() && end == text.end() ? std::optional(number) : std::nullopt;
}

/// The stored value, which must be a JSON array or object, as `empty` is.
Result<std::string_view> expect(std::optional<std::string_view> stored, std::string_view empty) {
  const auto value = check_json(stored.value_or(empty));
  if (value && value->front() == empty.front()) return *value;
  return invalid("its value {} is not a JSON {}", quote(*stored), empty == "[]" ? "array" : "object");
}

std::string object_of(const std::vector<std::pair<std::string_view, std::string>>& members) {
  std::string text = "{";
  for (const auto& [name, value] : members) {
    if (!value.empty()) text.append(text.size() > 1 ? "," : "").append(name).append(":").append(value);
  }
  return text + "}";
}

/// RFC 7386. An empty `target` is a missing one.
std::string patched(std::string_view target, std::string_view patch) {
  if (!patch.starts_with('{')) return std::string(patch);
  std::vector<std::pair<std::string_view, std::string>> members;
  std::unordered_map<std::string, std::size_t> places;
  const auto member_for = [&](const JsonMember& member) -> std::string& {
    const auto [place, is_new] = places.emplace(member.name, members.size());
    if (is_new) members.emplace_back(member.written_name, "");
    return members[place->second].second;
  };
  for (const JsonMember& member : json_members(target.starts_with('{') ? target : "{}"))
    member_for(member) = member.value;
  for (const JsonMember& member : json_members(patch)) {
    std::string& value = member_for(member);
    value = member.value == "null" ? "" : patched(value, member.value);
  }
  return object_of(members);
}

}  // namespace

Result<std::string> append_to_list(std::optional<std::string_view> stored, std::string_view element) {
  const auto added = check_json(element, nesting_max - 1);
  if (!added)
    return invalid("{}.\nappend takes a JSON value: put text in double quotes.", added.error().message);
  SHOAL_LET(list, expect(stored, "[]"));
  list.remove_suffix(1);
  const bool is_empty = list.find_first_not_of(" \t\r\n", 1) == std::string_view::npos;
  return is_empty ? fmt::format("[{}]", *added) : fmt::format("{},{}]", list, *added);
}

Result<std::string> take_sublist(std::optional<std::string_view> stored, std::string_view range) {
  SHOAL_LET(list, expect(stored, "[]"));
  const auto elements = json_elements(list);
  const auto size = static_cast<std::int64_t>(elements.size());
  const std::vector<std::string> ends = split(range, ':');
  const auto place = [&](const std::string& text, std::int64_t otherwise) -> std::optional<std::int64_t> {
    const auto number = text.empty() ? otherwise : parse_integer(text);
    if (!number) return std::nullopt;
    return std::clamp<std::int64_t>(*number < 0 ? *number + size : *number, 0, size);
  };
  const auto first = place(ends.front(), 0);
  const auto end = place(ends.back(), size);
  if (ends.size() != 2 || !first || !end) {
    return invalid("{} is not a range.\nsublist takes START:END, as in 0:10, or -3: for the last three.",
                   quote(range));
  }
  std::string text = "[";
  for (std::int64_t index = *first; index < *end; ++index)
    text.append(index > *first ? "," : "").append(elements[index]);
  return text + "]";
}

Result<std::string> project_fields(std::optional<std::string_view> stored, std::string_view names) {
  SHOAL_LET(selection, FieldSelection::parse(names));
  SHOAL_LET(object, expect(stored, "{}"));
  return selection.pick(object);
}

Result<std::string> merge_patch(std::optional<std::string_view> stored, std::string_view patch) {
  const auto changes = check_json(patch);
  if (!changes) return invalid("{}.\nmerge takes a JSON merge patch.", changes.error().message);
  const auto target = check_json(stored.value_or("{}"));
  if (!target) return invalid("its value {} is not JSON", quote(*stored));
  return patched(*target, *changes);
}

Result<std::string> increment(std::optional<std::string_view> stored, std::string_view amount) {
  const auto step = parse_integer(amount.empty() ? "1" : amount);
  if (!step) return invalid("{} is not a 64-bit whole number to add", quote(amount));
  const auto number = parse_integer(stored.value_or("0"));
  if (!number) return invalid("its value {} is not a 64-bit whole number", quote(*stored));
  std::int64_t sum = 0;
  if (__builtin_add_overflow(*number, *step, &sum))
    return invalid("{} + {} does not fit in 64 bits", *number, *step);
  return std::to_string(sum);
}

Result<std::string> run_transform(const TransformFunction& transform, std::optional<std::string_view> stored,
                                  std::string_view argument) {
  try {
    auto made = transform(stored, argument);
    if (!made) return Error{ErrorCode::invalid, made.error().message};
    if (made->size() <= value_bytes_max) return made;
    return make_error(ErrorCode::too_large, "the transform's result is past the limit of 64 MiB");
  } catch (const std::exception& exception) {
    return invalid("the transform failed: {}", exception.what());
  }
}

}  // namespace shoal
