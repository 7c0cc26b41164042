#include "storage/dump/schema_column.hpp"

#include <algorithm>
#include <map>

#include <shoal/errors.hpp>
#include "storage/arrow/json_syntax.hpp"
#include "storage/json/json_string.hpp"
#include "storage/schemas/data_type.hpp"

namespace shoal {
namespace {

class SchemaColumns {
 public:
  JsonColumn of(const DataType& type) {
    // Types that are used in many places can make a small schema stand for a vast one.
    constexpr std::size_t types_max = 10'000;
    constexpr std::size_t depth_max = 24;
    const bool is_too_much = ++types_ > types_max || around_.size() > depth_max;
    if (type.is_container() && (is_too_much || std::ranges::count(around_, &type) > 0))
      return JsonColumn::any();
    around_.push_back(&type);
    JsonColumn column = of_kind(type);
    around_.pop_back();
    return column;
  }

 private:
  using Kind = DataType::Kind;
  using Spelling = JsonColumn::Spelling;

  JsonColumn of_kind(const DataType& type) {
    switch (type.kind) {
      case Kind::undefined:
      case Kind::null:
        break;
      case Kind::boolean:
        return JsonColumn::of("b", Spelling::quoted);
      case Kind::integer:
        return of_integer(type);
      case Kind::real:
        return JsonColumn::of(type.bits == 32 ? "f" : "g", Spelling::quoted);
      case Kind::decimal:
        return of_decimal(type);
      case Kind::string:
        return JsonColumn::of("u");
      case Kind::bytes:
        return JsonColumn::of(type.size > 0 ? fmt::format("w:{}", *type.size) : "z");
      case Kind::symbol:
        return JsonColumn::of("u", Spelling::bare);
      case Kind::list:
        return JsonColumn::holding(Spelling::items, {of(*type.items)});
      case Kind::map:
        return of_map(type);
      case Kind::choice:
        return of_choice(type);
      case Kind::record:
        return type.meaning.starts_with("google.protobuf.") ? of_well_known(type) : of_record(type);
    }
    return JsonColumn::of("n");
  }

  static JsonColumn of_integer(const DataType& type) {
    static const std::map<std::pair<std::string_view, unsigned>, std::string> times = {
        {{"date", 32}, "tdD"},
        {{"time-millis", 32}, "ttm"},
        {{"time-micros", 64}, "ttu"},
        {{"timestamp-millis", 64}, "tsm:UTC"},
        {{"timestamp-micros", 64}, "tsu:UTC"},
        {{"timestamp-nanos", 64}, "tsn:UTC"},
        {{"local-timestamp-millis", 64}, "tsm:"},
        {{"local-timestamp-micros", 64}, "tsu:"},
        {{"local-timestamp-nanos", 64}, "tsn:"},
    };
    if (const auto time = times.find({type.meaning, type.bits}); time != times.end())
      return JsonColumn::of(time->second, Spelling::ticks);
    // Protocol Buffers says the width and the sign in the name.
    const unsigned bits = type.bits != 0 ? type.bits : type.name.ends_with("32") ? 32 : 64;
    if (type.name.starts_with("uint") || type.name.starts_with("fixed"))
      return JsonColumn::of(bits == 32 ? "I" : "L", Spelling::quoted);
    return JsonColumn::of(bits == 8 ? "c" : bits == 16 ? "s" : bits == 32 ? "i" : "l", Spelling::quoted);
  }

  static JsonColumn of_decimal(const DataType& type) {
    if (type.precision > 76) return JsonColumn::of("u", Spelling::bare);
    const std::string format =
        fmt::format("d:{},{}{}", type.precision, type.scale, type.precision > 38 ? ",256" : "");
    return JsonColumn::of(format, Spelling::quoted);
  }

  JsonColumn of_map(const DataType& type) {
    const auto& entry = type.items->fields;
    // Protocol Buffers describes a map by a message for its entries.
    if (type.keys == nullptr && entry.size() == 2 && entry[0].number)
      return JsonColumn::holding(Spelling::entries, {of(*entry[0].type), of(*entry[1].type)});
    return JsonColumn::holding(
        Spelling::entries, {type.keys != nullptr ? of(*type.keys) : JsonColumn::of("u"), of(*type.items)});
  }

  JsonColumn of_choice(const DataType& type) {
    std::vector<const DataType*> branches = type.branches;
    std::erase_if(branches, [](const DataType* branch) { return branch->kind == Kind::null; });
    return branches.size() == 1 ? of(*branches[0]) : JsonColumn::any();
  }

  JsonColumn of_well_known(const DataType& type) {
    const std::string_view name = std::string_view(type.meaning).substr(type.meaning.rfind('.') + 1);
    if (name == "Timestamp" || name == "Duration" || name == "FieldMask") return JsonColumn::of("u");
    const bool is_wrapper = type.fields.size() == 1 && type.fields[0].name == "value";
    return is_wrapper ? of(*type.fields[0].type) : JsonColumn::any();
  }

  JsonColumn of_record(const DataType& type) {
    std::vector<JsonColumn> members;
    members.reserve(type.fields.size());
    for (const DataType::Field& field : type.fields) {
      JsonColumn& member = members.emplace_back(of(*field.type));
      member.type.name = field.name;
      if (field.is_zero_if_absent) member.absent = zero_of(*field.type);
    }
    return JsonColumn::holding(Spelling::members, std::move(members));
  }

  static std::string zero_of(const DataType& type) {
    if (type.is_container()) return type.kind == Kind::list ? "[]" : "{}";
    if (type.kind == Kind::integer || type.kind == Kind::real) return "0";
    if (type.kind == Kind::boolean) return "false";
    std::string json;
    append_json_string(type.symbols.empty() ? "" : type.symbols[0].name, json);
    return json;
  }

  std::vector<const DataType*> around_;
  std::size_t types_ = 0;
};

}  // namespace

JsonColumn schema_column(const DataType& type) {
  return SchemaColumns().of(type);
}

}  // namespace shoal
