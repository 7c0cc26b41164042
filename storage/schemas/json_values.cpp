#include "storage/schemas/json_values.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

#include <shoal/errors.hpp>
#include "storage/base/base64.hpp"
#include "storage/base/text.hpp"
#include "storage/base/unicode.hpp"
#include "storage/json/json_string.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

using Kind = DataType::Kind;

/// Decimals are converted this many digits at a time. A byte more still fits in 64 bits.
constexpr std::size_t group_digits = 15;
constexpr std::uint64_t group_base = 1'000'000'000'000'000;

/// A number or a word, with no quotes, spaces or plus sign around it.
std::string_view bare(std::string_view json) {
  if (!json.starts_with('"')) return json;
  const std::string_view text = trimmed(json.substr(1, json.size() - 2));
  return text.starts_with('+') && !text.starts_with("+-") ? text.substr(1) : text;
}

std::string_view without_zero_fraction(std::string_view number) {
  if (number.find('.') == std::string_view::npos) return number;
  const std::string_view kept = number.substr(0, number.find_last_not_of('0') + 1);
  return kept.ends_with('.') ? kept.substr(0, kept.size() - 1) : kept;
}

/// 2.5e3 as 2500. Anything else, such as an exponent past all types' range, stays as it is.
std::string without_exponent(std::string_view number) {
  constexpr int exponent_max = 400;
  const std::size_t letter = number.find_first_of("eE");
  if (letter == std::string_view::npos) return std::string(number);
  std::string_view power = number.substr(letter + 1);
  if (power.starts_with('+') && !power.starts_with("+-")) power.remove_prefix(1);
  int exponent = 0;
  const auto [end, failure] = std::from_chars(power.begin(), power.end(), exponent);
  const std::size_t sign = number.starts_with('-') ? 1 : 0;
  std::string digits(number.substr(sign, letter - sign));
  const std::size_t point = std::min(digits.find('.'), digits.size());
  digits.erase(point, 1);
  if (end != power.end() || failure != std::errc() || exponent > exponent_max || exponent < -exponent_max ||
      digits.empty() || digits.find_first_not_of("0123456789") != std::string::npos)
    return std::string(number);
  if (exponent < 0) return digits.insert(0, 1 - exponent, '0').insert(point + 1, ".").insert(0, sign, '-');
  return digits.append(exponent, '0').insert(point + exponent, ".").insert(0, sign, '-');
}

Error out_of_range(const DataType& type, std::string_view json) {
  return invalid("{} is out of the range of {}", quote(bare(json)), type.name);
}

template <class Number>
Result<Number> parse(const DataType& type, std::string_view text, std::string_view json) {
  Number number = 0;
  const auto [end, failure] = std::from_chars(text.begin(), text.end(), number);
  if (end != text.end() || failure == std::errc::invalid_argument) return wrong_type(type, json);
  if (failure != std::errc()) return out_of_range(type, json);
  return number;
}

char sign_byte(char first) {
  return (first & 0x80) != 0 ? '\xff' : '\0';
}

/// Of a big-endian number in two's complement.
void negate(std::string& bytes) {
  unsigned carry = 1;
  for (auto byte = bytes.rbegin(); byte != bytes.rend(); ++byte) {
    carry += static_cast<unsigned char>(~*byte);
    *byte = static_cast<char>(carry);
    carry >>= 8;
  }
}

/// Big-endian, with room for a sign.
std::string digits_to_bytes(std::string_view digits) {
  std::string bytes(digits.size() / 2 + 2, '\0');
  while (!digits.empty()) {
    const std::string_view group = digits.substr(0, group_digits);
    digits.remove_prefix(group.size());
    std::uint64_t carry = 0;
    std::uint64_t factor = 1;
    for (const char digit : group) {
      carry = carry * 10 + (digit - '0');
      factor *= 10;
    }
    for (auto byte = bytes.rbegin(); byte != bytes.rend(); ++byte) {
      carry += factor * static_cast<unsigned char>(*byte);
      *byte = static_cast<char>(carry);
      carry >>= 8;
    }
  }
  return bytes;
}

/// Of an unsigned number. Zero has no digits.
std::string bytes_to_digits(std::string bytes) {
  std::string digits;
  while (!bytes.erase(0, bytes.find_first_not_of('\0')).empty()) {
    std::uint64_t rest = 0;
    for (char& byte : bytes) {
      rest = rest << 8 | static_cast<unsigned char>(byte);
      byte = static_cast<char>(rest / group_base);
      rest %= group_base;
    }
    digits.insert(0, fmt::format("{:0{}}", rest, group_digits));
  }
  return digits.erase(0, digits.find_first_not_of('0'));
}

Result<std::string> read_decimal(const DataType& type, std::string_view json) {
  const std::string plain = without_exponent(bare(json));
  std::string_view text = without_zero_fraction(plain);
  const bool is_negative = text.starts_with('-');
  text.remove_prefix(is_negative ? 1 : 0);
  const std::size_t point = std::min(text.find('.'), text.size());
  const std::string_view fraction = text.substr(std::min(point + 1, text.size()));
  std::string digits = std::string(text.substr(0, point)).append(fraction);
  if (digits.empty() || digits.find_first_not_of("0123456789") != std::string::npos)
    return wrong_type(type, json);
  if (fraction.size() <= type.scale) digits.append(type.scale - fraction.size(), '0');
  digits.erase(0, digits.find_first_not_of('0'));
  if (fraction.size() > type.scale || digits.size() > type.precision)
    return invalid("{} has more digits than {} holds", quote(bare(json)), type.meaning);
  std::string bytes = digits_to_bytes(digits);
  if (is_negative) negate(bytes);
  std::size_t spare = 0;
  while (spare + 1 < bytes.size() && bytes[spare] == sign_byte(bytes[spare + 1])) ++spare;
  bytes.erase(0, spare);
  if (!type.size) return bytes;
  if (bytes.size() > *type.size) return out_of_range(type, json);
  return bytes.insert(0, *type.size - bytes.size(), sign_byte(bytes.front()));
}

Result<> append_decimal(const DataType& type, std::string_view bytes, std::string& out) {
  if (bytes.size() > decimal_bytes_max) return invalid("it has more digits than {} holds", type.meaning);
  const bool is_negative = !bytes.empty() && sign_byte(bytes.front()) != '\0';
  std::string magnitude(bytes);
  if (is_negative) negate(magnitude);
  std::string digits = bytes_to_digits(std::move(magnitude));
  if (digits.size() <= type.scale) digits.insert(0, type.scale + 1 - digits.size(), '0');
  if (type.scale > 0) digits.insert(digits.size() - type.scale, ".");
  // The scale of so wide a type is a limit, such as BigQuery's 38, and says nothing of the value's accuracy.
  const bool is_wide = type.precision > narrow_decimal_digits_max;
  out.append(is_negative ? "-" : "")
      .append(is_wide ? without_zero_fraction(digits) : std::string_view(digits));
  return {};
}

bool takes_empty_text(const DataType* type) {
  // Of Protocol Buffers' own messages, those whose JSON may be the empty string.
  static constexpr std::string_view messages[] = {"google.protobuf.StringValue", "google.protobuf.BytesValue",
                                                  "google.protobuf.Value", "google.protobuf.FieldMask"};
  if (type->kind == Kind::record) return std::ranges::count(messages, type->meaning) > 0;
  return (type->kind == Kind::string && !type->size) || type->kind == Kind::bytes ||
         std::ranges::any_of(type->branches, takes_empty_text);
}

Error unknown_field(const DataType& record, std::string_view name) {
  std::vector<std::string> names;
  names.reserve(record.fields.size());
  for (const DataType::Field& field : record.fields) names.push_back(field.name);
  return within(name, invalid("the schema has no such field.{}\nLeave it out, or add it to the schema: with "
                              "`schema` for a push, or with `SetStore`.",
                              suggest_nearest(name, names)));
}

}  // namespace

Result<bool> read_boolean(const DataType& type, std::string_view json) {
  if (same_name(bare(json), "true") || json == R"("1")") return true;
  if (same_name(bare(json), "false") || json == R"("0")") return false;
  return wrong_type(type, json);
}

Result<std::int64_t> read_integer(const DataType& type, std::string_view json) {
  // A cell such as 1.000 may mean a thousand, and 1.23E+11 is what a spreadsheet leaves of a long id.
  const std::string text = json.starts_with('"') ? std::string(bare(json)) : without_exponent(json);
  const bool is_whole = text.ends_with(".0") || !json.starts_with('"');
  SHOAL_LET(number, parse<std::int64_t>(type, is_whole ? without_zero_fraction(text) : text, json));
  const std::int64_t high_bits = number >> (type.bits - 1);
  if (high_bits != 0 && high_bits != -1) return out_of_range(type, json);
  return number;
}

Result<double> read_real(const DataType& type, std::string_view json) {
  if (type.bits == 64) return parse<double>(type, bare(json), json);
  SHOAL_LET(number, parse<float>(type, bare(json), json));
  return double{number};
}

Result<std::string> read_bytes(const DataType& type, std::string_view json) {
  if (type.kind == Kind::decimal) return read_decimal(type, json);
  if (!json.starts_with('"')) return wrong_type(type, json);
  if (type.kind == Kind::string) return json_text(json);
  auto bytes = from_base64(json_text(json));
  if (!bytes) return invalid("{} is not base64, which is how bytes are written", quote(json_text(json)));
  if (type.size && bytes->size() != *type.size)
    return invalid("it has {} bytes, and must have {}", bytes->size(), *type.size);
  return *std::move(bytes);
}

Result<std::int32_t> read_symbol(const DataType& type, std::string_view json) {
  if (!json.starts_with('"')) return parse<std::int32_t>(type, json, json);
  const std::string name = json_text(json);
  const auto found = std::ranges::find(type.symbols, name, &DataType::Symbol::name);
  if (found != type.symbols.end()) return found->number;
  std::vector<std::string> names;
  names.reserve(type.symbols.size());
  for (const DataType::Symbol& symbol : type.symbols) names.push_back(symbol.name);
  return invalid("{} is not a symbol of {}.{}", quote(name), type.name, suggest_nearest(name, names));
}

Result<std::string_view> read_container(const DataType& type, std::string_view json, std::string& storage) {
  const char opening = type.kind == Kind::list ? '[' : '{';
  if (json.starts_with(opening)) return json;
  if (!json.starts_with('"')) return wrong_type(type, json);
  storage = json_text(json);
  auto inner = check_json(storage);
  if (!inner || !inner->starts_with(opening)) return wrong_type(type, json);
  return inner;
}

const DataType::Field* find_field(const DataType& record, std::string_view name) {
  const auto& fields = record.fields;
  auto found = std::ranges::find(fields, name, &DataType::Field::name);
  if (found != fields.end()) return &*found;
  found = std::ranges::find_if(fields, [&](const DataType::Field& field) {
    return same_name(field.name, name) || std::ranges::count(field.aliases, name) > 0;
  });
  return found != fields.end() ? &*found : nullptr;
}

Result<std::vector<std::string_view>> read_fields(const DataType& record, std::string_view object) {
  std::vector<std::string_view> values(record.fields.size());
  std::size_t next = 0;
  for (const JsonMember& member : json_members(object)) {
    if (next == values.size() || record.fields[next].name != member.name) {
      const DataType::Field* field = find_field(record, member.name);
      if (field == nullptr) return unknown_field(record, member.name);
      next = field - record.fields.data();
    }
    if (!values[next].empty()) return within(member.name, invalid("it is given twice"));
    if (member.value != R"("")" || takes_empty_text(record.fields[next].type)) values[next] = member.value;
    ++next;
  }
  return values;
}

Result<> append_bytes(const DataType& type, std::string_view bytes, std::string& out) {
  if (type.kind == Kind::decimal) return append_decimal(type, bytes, out);
  if (type.kind == Kind::string && !is_utf8(bytes)) return invalid("{} is not UTF-8 text", quote(bytes));
  type.kind == Kind::string ? append_json_string(bytes, out) : append_json_string(to_base64(bytes), out);
  return {};
}

void append_real(const DataType& type, double number, std::string& out) {
  if (!std::isfinite(number)) {
    out += std::isnan(number) ? R"("NaN")" : number > 0 ? R"("Infinity")" : R"("-Infinity")";
    return;
  }
  const std::string text =
      type.bits == 32 ? fmt::format("{}", static_cast<float>(number)) : fmt::format("{}", number);
  out.append(text).append(text.find_first_of(".e") == std::string::npos ? ".0" : "");
}

void append_minified(std::string_view json, std::string& out) {
  bool in_string = false;
  for (std::size_t at = 0; at < json.size(); ++at) {
    const char letter = json[at];
    if (in_string || (letter != ' ' && letter != '\t' && letter != '\r' && letter != '\n')) out += letter;
    if (letter == '"') in_string = !in_string;
    if (letter == '\\') out += json[++at];
  }
}

Error wrong_type(const DataType& type, std::string_view json) {
  const std::string found = json.starts_with('{')   ? "an object"
                            : json.starts_with('[') ? "an array"
                            : json.starts_with('"') ? "the text " + quote(json_text(json))
                                                    : std::string(json.substr(0, 64));
  return invalid("expected {}, and found {}", type.kind == Kind::decimal ? type.meaning : type.name, found);
}

Error missing_field(const DataType::Field& field) {
  return within(field.name, invalid("it is missing or empty, and the schema gives it no default"));
}

Error cut_short() {
  return invalid("the bytes end too soon, or are not of this schema");
}

Error bytes_left_over() {
  return invalid("bytes are left over, so they are not of this schema");
}

Error ConversionBounds::refusal(std::size_t depth) const {
  if (depth > nesting_max)
    return make_error(ErrorCode::too_large, "the value is nested past the limit of {}", nesting_max);
  return make_error(ErrorCode::too_large, "the value is past the limit of {} MiB", bytes_max_ >> 20);
}

}  // namespace shoal
