#include "storage/dump/json_shape.hpp"

#include <algorithm>
#include <charconv>

#include <shoal/errors.hpp>
#include "storage/arrow/json_syntax.hpp"
#include "storage/arrow/scalar_text.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal {
namespace {

constexpr std::size_t shape_depth_max = 24;
/// An object with more names than this is likely to be a map, and would make a record that is mostly nulls.
constexpr std::size_t shape_members_max = 256;

template <class Integer>
std::optional<Integer> whole_number(std::string_view text) {
  Integer number = 0;
  const auto [end, failure] = std::from_chars(text.begin(), text.end(), number);
  return end == text.end() && failure == std::errc() ? std::optional(number) : std::nullopt;
}

}  // namespace

void JsonShape::add(std::string_view json, std::size_t& spare_types, std::size_t depth) {
  if (json == "null" || kind_ == Kind::mixed) return;
  const char first = json.front();
  const Kind kind = first == '"'                   ? Kind::text
                    : first == '['                 ? Kind::array
                    : first == '{'                 ? Kind::object
                    : first == 't' || first == 'f' ? Kind::boolean
                                                   : Kind::number;
  bool fits = (kind_ == Kind::null || kind_ == kind) && depth < shape_depth_max;
  std::string storage;
  if (fits && kind == Kind::text) fits = JsonCursor(json).string(storage).has_value();
  if (fits && kind == Kind::number) add_number(json);
  if (fits && kind == Kind::array) fits = add_items(json, spare_types, depth);
  if (fits && kind == Kind::object) fits = add_members(json, spare_types, depth);
  kind_ = fits ? kind : Kind::mixed;
  if (!fits) children_.clear();
}

void JsonShape::add_number(std::string_view number) {
  constexpr std::int64_t exact_in_double_max = std::int64_t{1} << 53;
  const std::size_t point = std::min(number.find('.'), number.size());
  const bool has_exponent = number.find_first_of("eE") != std::string_view::npos;
  const bool is_whole = point == number.size() && !has_exponent && number != "-0";
  const std::optional<std::int64_t> integer = is_whole ? whole_number<std::int64_t>(number) : std::nullopt;
  are_whole_ &= is_whole;
  has_exponent_ |= has_exponent;
  fit_int64_ &= integer.has_value();
  fit_uint64_ &= is_whole && whole_number<std::uint64_t>(number);
  fit_double_ &= is_whole ? integer >= -exact_in_double_max && integer <= exact_in_double_max
                          : parse_float_text(number, 64).has_value();
  whole_digits_ = std::max(whole_digits_, point - (number.starts_with('-') ? 1 : 0));
  fraction_digits_ = std::max(fraction_digits_, number.size() - std::min(point + 1, number.size()));
}

bool JsonShape::add_items(std::string_view array, std::size_t& spare_types, std::size_t depth) {
  if (children_.empty()) {
    if (spare_types == 0) return false;
    --spare_types;
    children_.emplace_back();
  }
  for (const std::string_view item : json_elements(array)) children_[0].add(item, spare_types, depth + 1);
  return true;
}

bool JsonShape::add_members(std::string_view object, std::size_t& spare_types, std::size_t depth) {
  std::vector<bool> is_given(shape_members_max);
  for (const JsonMember& member : json_members(object)) {
    const std::size_t place =
        std::ranges::find(children_, member.name, &JsonShape::name_) - children_.begin();
    if (place == children_.size()) {
      if (spare_types == 0 || place == shape_members_max || !is_arrow_name(member.name)) return false;
      --spare_types;
      children_.emplace_back().name_ = member.name;
    }
    if (is_given[place]) return false;
    is_given[place] = true;
    children_[place].add(member.value, spare_types, depth + 1);
  }
  return true;
}

JsonColumn JsonShape::number_column() const {
  if (fit_int64_ || fit_uint64_) return JsonColumn::of(fit_int64_ ? "l" : "L");
  if (fit_double_ && !are_whole_) return JsonColumn::of("g");
  const std::size_t precision = whole_digits_ + fraction_digits_;
  if (has_exponent_ || precision > 38) return JsonColumn::any();
  return JsonColumn::of(fmt::format("d:{},{}", precision, fraction_digits_));
}

JsonColumn JsonShape::column() const {
  std::vector<JsonColumn> children;
  children.reserve(children_.size());
  for (const JsonShape& child : children_) children.emplace_back(child.column()).type.name = child.name_;
  switch (kind_) {
    case Kind::null:
      return JsonColumn::of("n");
    case Kind::boolean:
      return JsonColumn::of("b");
    case Kind::number:
      return number_column();
    case Kind::text:
      return JsonColumn::of("u");
    case Kind::array:
      return JsonColumn::holding(JsonColumn::Spelling::items, std::move(children));
    case Kind::object:
      return JsonColumn::holding(JsonColumn::Spelling::members, std::move(children));
    case Kind::mixed:
      break;
  }
  return JsonColumn::any();
}

}  // namespace shoal
