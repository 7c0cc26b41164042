// Fills in requests from JSON and from options.

#include <algorithm>
#include <charconv>
#include <cmath>
#include <ctime>
#include <set>
#include <shoal/errors.hpp>
#include <shoal/json.hpp>
#include <shoal/message.hpp>
#include <shoal/text.hpp>

#include "runtime/json/public_field.hpp"
#include "storage/base/base64.hpp"
#include "storage/base/text.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal {
namespace {

using TypeKind = capnp::schema::Type::Which;

constexpr std::size_t json_elements_max = 65'536;
/// Lower, since each one that is added moves the list.
constexpr std::size_t repeated_options_max = 1024;

/// A value as the caller wrote it.
struct GivenValue {
  std::string_view text;
  bool is_json;

  bool is_json_starting(char first) const { return is_json && text.starts_with(first); }
};

/// Where a value goes: a field of a struct, or an element of a list.
class ValueSlot {
 public:
  ValueSlot(capnp::DynamicStruct::Builder parent, capnp::StructSchema::Field field)
      : parent_(parent), field_(field), type_(field.getType()) {}
  ValueSlot(capnp::DynamicList::Builder list, unsigned index)
      : list_(list), index_(index), type_(list.getSchema().getElementType()) {}

  capnp::Type type() const { return type_; }

  Result<> set(const capnp::DynamicValue::Reader& value) {
    index_ ? list_.set(*index_, value) : parent_.set(field_, value);
    return {};
  }

  capnp::DynamicStruct::Builder as_struct() {
    if (index_) return list_[*index_].as<capnp::DynamicStruct>();
    return (parent_.has(field_) ? parent_.get(field_) : parent_.init(field_)).as<capnp::DynamicStruct>();
  }

  /// Gives the list, with that many elements after those that it had.
  capnp::DynamicList::Builder extend_list(unsigned count) {
    if (index_) return list_.init(*index_, count).as<capnp::DynamicList>();
    if (!parent_.has(field_)) return parent_.init(field_, count).as<capnp::DynamicList>();
    auto detached = parent_.disown(field_);
    auto old = detached.get().as<capnp::DynamicList>();
    auto extended = parent_.init(field_, old.size() + count).as<capnp::DynamicList>();
    for (unsigned index = 0; index < old.size(); ++index) extended.adopt(index, old.disown(index));
    return extended;
  }

 private:
  capnp::DynamicStruct::Builder parent_;
  capnp::StructSchema::Field field_;
  capnp::DynamicList::Builder list_;
  std::optional<unsigned> index_;
  capnp::Type type_;
};

Result<> fill_slot(ValueSlot slot, const PublicField& field, GivenValue given);

std::string with_underscores(std::string_view name) {
  std::string changed(name);
  std::ranges::replace(changed, '-', '_');
  return changed;
}

std::optional<OptionField> find_option(capnp::StructSchema schema, std::string_view name) {
  const std::string wanted = with_underscores(name);
  for (OptionField& option : option_fields(schema)) {
    if (with_underscores(option.field->name) == wanted) return std::move(option);
  }
  return std::nullopt;
}

Error no_such_option(capnp::StructSchema schema, std::string_view name) {
  const std::vector<OptionField> options = option_fields(schema);
  std::vector<std::string> names(options.size());
  std::ranges::transform(options, names.begin(), [](const OptionField& each) { return each.field->name; });
  return invalid(
             "there is no option {}.{}\n{}", quote(name), suggest_nearest(name, names),
             names.empty() ? "There are none here." : fmt::format("The options are {}.", join(names, ", ")))
      .with_reason("unknown_option");
}

ValueSlot slot_of(capnp::DynamicStruct::Builder request, const OptionField& option) {
  for (const capnp::StructSchema::Field step : option.path) request = ValueSlot(request, step).as_struct();
  return {request, option.field->field};
}

template <class Number>
std::optional<Number> parse_whole_text(std::string_view text) {
  Number number = 0;
  const auto [end, failure] = std::from_chars(text.begin(), text.end(), number);
  return failure == std::errc() && end == text.end() ? std::optional(number) : std::nullopt;
}

Result<std::int64_t> parse_iso_time(const std::string& text) {
  std::tm parts{};
  const std::int64_t seconds = strptime(text.c_str(), "%FT%TZ", &parts) == nullptr ? 0 : timegm(&parts);
  if (iso_time(seconds) == text) return seconds;
  return invalid("{} is not a time. Write it like 2024-01-31T09:00:00Z.", quote(text));
}

/// As the digits of the field's own unit.
Result<std::string> without_unit(const PublicField& field, const std::string& text) {
  if (field.is_byte_size) {
    SHOAL_LET(bytes, parse_size(text));
    return std::to_string(bytes);
  }
  if (field.is_duration) {
    SHOAL_LET(time, parse_time(text));
    return std::to_string(time.count());
  }
  if (!field.is_unix_time) return text;
  SHOAL_LET(seconds, parse_iso_time(text));
  return std::to_string(seconds);
}

template <class Number>
Result<> fill_integer(ValueSlot slot, const PublicField& field, const std::string& text,
                      bool is_json_number) {
  SHOAL_LET(digits, is_json_number ? Result<std::string>(text) : without_unit(field, text));
  if (const auto number = parse_whole_text<Number>(digits)) return slot.set(*number);
  using Limits = std::numeric_limits<Number>;
  if (digits.empty() || digits.find_first_not_of("0123456789") != std::string::npos)
    return invalid("{} is not a whole number{}", quote(text), Limits::is_signed ? "" : " of 0 or more");
  return invalid("{} is past the limit of {}", quote(text), format_count(Limits::max()));
}

Result<> fill_enum(ValueSlot slot, std::string_view text) {
  const auto enumerants = slot.type().asEnum().getEnumerants();
  std::vector<std::string> names;
  names.reserve(enumerants.size());
  for (const auto enumerant : enumerants) {
    names.push_back(enumerant_name(enumerant));
    if (with_underscores(names.back()) == with_underscores(text))
      return slot.set(capnp::DynamicEnum(enumerant));
  }
  return invalid("{} is not one of {}.{}", quote(text), join(names, ", "), suggest_nearest(text, names));
}

Result<> fill_flag(ValueSlot slot, std::string_view text) {
  const std::string word = lower_ascii(text);
  const bool is_true = word.empty() || word == "true" || word == "on" || word == "1";
  if (!is_true && word != "false" && word != "off" && word != "0")
    return invalid("{} is not true or false", quote(text));
  if (slot.type().isBool()) return slot.set(is_true);
  return is_true ? slot.set(capnp::VOID) : Result<>();
}

Result<> fill_base64(ValueSlot slot, std::string_view json) {
  const auto bytes = json.starts_with('"') ? from_base64(json_text(json)) : std::nullopt;
  return bytes ? slot.set(as_data(*bytes)) : invalid("{} is not base64", quote(json));
}

Result<> fill_member(capnp::DynamicStruct::Builder request, const JsonMember& member) {
  constexpr std::string_view suffix = "_base64";
  const std::string_view name = member.name;
  auto option = find_option(request.getSchema(), name);
  const bool is_base64 = !option && name.ends_with(suffix);
  if (is_base64) option = find_option(request.getSchema(), name.substr(0, name.size() - suffix.size()));
  if (!option || (is_base64 && !option->field->field.getType().isData()))
    return no_such_option(request.getSchema(), name);
  if (member.value == "null") return {};
  const ValueSlot slot = slot_of(request, *option);
  const Result<> filled =
      is_base64 ? fill_base64(slot, member.value) : fill_slot(slot, *option->field, {member.value, true});
  return filled ? filled : filled.error().at(member.name);
}

Result<> fill_struct(capnp::DynamicStruct::Builder request, const PublicField* holder, GivenValue given) {
  if (const PublicField* stand_in = stand_in_field(request.getSchema())) {
    // The unit is on the field that holds a MaybeCount.
    return fill_slot({request, stand_in->field}, holder != nullptr ? *holder : *stand_in, given);
  }
  SHOAL_LET(json, given.is_json ? Result<std::string_view>(given.text) : check_json(given.text));
  if (!json.starts_with('{')) return invalid("{} is not a JSON object", quote(json));
  std::set<std::string> seen;
  for (const JsonMember& member : json_members(json)) {
    if (!seen.insert(with_underscores(member.name)).second)
      return invalid("{} is given twice", quote(member.name));
    SHOAL_TRY(fill_member(request, member));
  }
  return {};
}

Result<> fill_keyed(ValueSlot slot, std::string_view object) {
  const std::vector<JsonMember> members = json_members(object);
  if (members.size() > json_elements_max)
    return invalid("it has more than {} members", format_count(json_elements_max));
  auto list = slot.extend_list(members.size());
  const auto& pair = public_fields(list.getSchema().getStructElementType());
  unsigned index = list.size() - members.size();
  for (const JsonMember& member : members) {
    const auto entry = list[index++].as<capnp::DynamicStruct>();
    SHOAL_TRY(fill_slot({entry, pair.at(0).field}, pair.at(0), {member.name, false}));
    const Result<> filled = fill_slot({entry, pair.at(1).field}, pair.at(1), {member.value, true});
    if (!filled) return filled.error().at(quote(member.name));
  }
  return {};
}

/// Anything but an array is one element, or several with commas between them.
Result<> fill_list(ValueSlot slot, const PublicField& field, GivenValue given) {
  if (field.is_keyed && given.is_json_starting('{')) return fill_keyed(slot, given.text);
  std::vector<std::string> pieces;
  std::vector<std::string_view> elements = {given.text};
  const bool is_split = field.takes_commas && (!given.is_json || given.is_json_starting('"'));
  if (is_split) {
    pieces = split(given.is_json ? json_text(given.text) : std::string(given.text), ',');
    elements.assign(pieces.begin(), pieces.end());
  } else if (given.is_json_starting('[')) {
    elements = json_elements(given.text);
  }
  const std::size_t count_max = given.is_json ? json_elements_max : repeated_options_max;
  const Error too_many = invalid("it has more than {} values", format_count(count_max));
  if (elements.size() > count_max) return too_many;
  auto list = slot.extend_list(elements.size());
  if (list.size() > count_max) return too_many;
  unsigned index = list.size() - elements.size();
  for (const std::string_view element : elements)
    SHOAL_TRY(fill_slot({list, index++}, field, {element, given.is_json && !is_split}));
  return {};
}

Result<> fill_slot(ValueSlot slot, const PublicField& field, GivenValue given) {
  const capnp::Type type = slot.type();
  if (type.isStruct()) return fill_struct(slot.as_struct(), &field, given);
  if (type.isList()) return fill_list(slot, field, given);
  if (field.is_raw_json) {
    SHOAL_LET(json, check_json(given.text));
    const std::string copy(json);
    return slot.set(capnp::Text::Reader(copy.c_str(), copy.size()));
  }
  if (type.isData() && given.is_json_starting('{')) {
    const std::vector<JsonMember> members = json_members(given.text);
    if (members.size() == 1 && members[0].name == "base64") return fill_base64(slot, members[0].value);
  }
  // So that a schema which is JSON needs no second layer of quotes.
  if (type.isData() && (given.is_json_starting('{') || given.is_json_starting('[')))
    return slot.set(as_data(given.text));
  if (given.is_json_starting('{') || given.is_json_starting('[') || (given.is_json && given.text == "null"))
    return invalid("{} is not a single value", quote(given.text));

  const bool is_string = given.is_json_starting('"');
  const bool is_number = given.is_json && !is_string;
  const std::string text = is_string ? json_text(given.text) : std::string(given.text);
  switch (type.which()) {
    case TypeKind::VOID:
    case TypeKind::BOOL:
      return fill_flag(slot, text);
    case TypeKind::INT8:
      return fill_integer<std::int8_t>(slot, field, text, is_number);
    case TypeKind::INT16:
      return fill_integer<std::int16_t>(slot, field, text, is_number);
    case TypeKind::INT32:
      return fill_integer<std::int32_t>(slot, field, text, is_number);
    case TypeKind::INT64:
      return fill_integer<std::int64_t>(slot, field, text, is_number);
    case TypeKind::UINT8:
      return fill_integer<std::uint8_t>(slot, field, text, is_number);
    case TypeKind::UINT16:
      return fill_integer<std::uint16_t>(slot, field, text, is_number);
    case TypeKind::UINT32:
      return fill_integer<std::uint32_t>(slot, field, text, is_number);
    case TypeKind::UINT64:
      return fill_integer<std::uint64_t>(slot, field, text, is_number);
    case TypeKind::FLOAT32:
    case TypeKind::FLOAT64: {
      const auto number = parse_whole_text<double>(text);
      return number && std::isfinite(*number) ? slot.set(*number)
                                              : invalid("{} is not a number", quote(text));
    }
    case TypeKind::TEXT:
      return slot.set(capnp::Text::Reader(text.c_str(), text.size()));
    case TypeKind::DATA:
      return slot.set(as_data(text));
    case TypeKind::ENUM:
      return fill_enum(slot, text);
    case TypeKind::LIST:
    case TypeKind::STRUCT:
    case TypeKind::INTERFACE:
    case TypeKind::ANY_POINTER:
      break;
  }
  return invalid("it cannot be given as text");
}

}  // namespace

bool has_option(capnp::StructSchema request, std::string_view name) {
  return find_option(request, name).has_value();
}

Result<> set_option(capnp::DynamicStruct::Builder request, std::string_view name, std::string_view text) {
  const auto option = find_option(request.getSchema(), name);
  if (!option) return no_such_option(request.getSchema(), name);
  return fill_slot(slot_of(request, *option), *option->field, {text, false});
}

Result<> from_json(capnp::DynamicStruct::Builder request, std::string_view json) {
  SHOAL_LET(checked, check_json(json));
  return fill_struct(request, nullptr, {checked, true});
}

}  // namespace shoal
