// The two schema languages whose values are encoded as Avro.

#include <algorithm>
#include <map>
#include <set>
#include <span>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/base/text.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/avro.hpp"
#include "storage/schemas/avro_default.hpp"
#include "storage/schemas/json_values.hpp"

namespace shoal {
namespace {

using Kind = DataType::Kind;

struct Primitive {
  std::string_view name;
  Kind kind;
  unsigned bits = 0;
};

constexpr Primitive avro_primitives[] = {{"null", Kind::null},       {"boolean", Kind::boolean},
                                         {"int", Kind::integer, 32}, {"long", Kind::integer, 64},
                                         {"float", Kind::real, 32},  {"double", Kind::real, 64},
                                         {"bytes", Kind::bytes},     {"string", Kind::string}};

constexpr Primitive binary_json_primitives[] = {
    {"boolean", Kind::boolean},   {"int8", Kind::integer, 8},   {"int16", Kind::integer, 16},
    {"int32", Kind::integer, 32}, {"int64", Kind::integer, 64}, {"float32", Kind::real, 32},
    {"float64", Kind::real, 64},  {"bytes", Kind::bytes},       {"string", Kind::string}};

Result<DataType> find_primitive(std::span<const Primitive> primitives, const std::string& name) {
  std::vector<std::string> names;
  for (const Primitive& primitive : primitives) {
    if (primitive.name == name) return DataType{.kind = primitive.kind, .name = name, .bits = primitive.bits};
    names.emplace_back(primitive.name);
  }
  return invalid("there is no type {}.{}\nThe simple types are {}.", quote(name),
                 suggest_nearest(name, names), join(names, ", "));
}

Result<std::string_view> check_schema_json(std::string_view text) {
  auto json = check_json(text);
  if (json || json.error().code != ErrorCode::invalid) return json;
  return invalid("the schema is not valid JSON\nLook for a comment, a single quote or a stray comma.");
}

class Attributes {
 public:
  explicit Attributes(std::string_view object) : members_(json_members(object)) {}

  /// As written. Empty if it is missing.
  std::string_view find(std::string_view name) const {
    const auto found = std::ranges::find(members_, name, &JsonMember::name);
    return found == members_.end() ? std::string_view() : found->value;
  }

  std::string text(std::string_view name) const {
    return find(name).starts_with('"') ? json_text(find(name)) : std::string();
  }

  Result<std::vector<std::string_view>> list(std::string_view name) const {
    if (find(name).starts_with('[')) return json_elements(find(name));
    return invalid("a type needs \"{}\", as an array", name);
  }

  Result<std::vector<std::string>> texts(std::string_view name) const {
    SHOAL_LET(elements, list(name));
    std::vector<std::string> texts;
    for (const std::string_view element : elements) {
      if (!element.starts_with('"')) return invalid("\"{}\" must hold strings", name);
      texts.push_back(json_text(element));
    }
    return texts;
  }

 private:
  std::vector<JsonMember> members_;
};

class AvroSchemaReader {
 public:
  explicit AvroSchemaReader(bool takes_wide_decimals) : takes_wide_decimals_(takes_wide_decimals) {}

  Result<TypeGraph> read_whole(std::string_view json) {
    SHOAL_LET(checked, check_schema_json(json));
    SHOAL_LET(root, read(checked, {}));
    types_.root = root;
    // Not before, since a default may be of a record that is still being read.
    for (DataType* record : records_) {
      for (DataType::Field& field : record->fields)
        field.default_value = avro_default_as_json(*field.type, field.default_value);
    }
    return std::move(types_);
  }

  bool has_wide_decimals() const { return has_wide_decimals_; }

 private:
  /// One that is unknown or unsound leaves the type under it, as the specification says.
  void add_logical_type(DataType& type, const Attributes& attributes) {
    constexpr std::size_t narrow_bytes_max = 16;
    type.meaning = attributes.text("logicalType");
    if (type.meaning != "decimal" || type.kind != Kind::bytes) return;
    const std::uint64_t precision = parse_count(attributes.find("precision")).value_or(0);
    const std::uint64_t scale = parse_count(attributes.find("scale")).value_or(0);
    const std::size_t size = type.size.value_or(1);
    type.meaning = fmt::format("decimal({},{})", precision, scale);
    if (precision == 0 || precision > decimal_digits_max || scale > precision) return;
    if (size == 0 || size > decimal_bytes_max) return;
    const bool is_wide = precision > narrow_decimal_digits_max || size > narrow_bytes_max;
    has_wide_decimals_ |= is_wide;
    if (is_wide && !takes_wide_decimals_) return;
    type.kind = Kind::decimal;
    type.precision = precision;
    type.scale = scale;
  }

  Result<const DataType*> read(std::string_view json, const std::string& space) {
    if (json.starts_with('"')) return find(json_text(json), space);
    if (json.starts_with('[')) return read_union(json, space);
    if (!json.starts_with('{')) return invalid("a type is missing, or is not a name, an object or an array");
    const Attributes attributes(json);
    const std::string name = attributes.text("type");
    if (name == "record" || name == "error" || name == "enum" || name == "fixed")
      return read_named(attributes, space);
    if (name == "array" || name == "map") {
      SHOAL_LET(items, read(attributes.find(name == "map" ? "values" : "items"), space));
      return &types_.add({.kind = name == "map" ? Kind::map : Kind::list, .name = name, .items = items});
    }
    auto primitive = find_primitive(avro_primitives, name);
    if (!primitive) return read(attributes.find("type"), space);
    add_logical_type(*primitive, attributes);
    return &types_.add(*std::move(primitive));
  }

  Result<const DataType*> find(const std::string& name, const std::string& space) {
    for (const std::string& full : {fmt::format("{}.{}", space, name), name}) {
      if (const auto found = named_.find(full); found != named_.end()) return found->second;
    }
    SHOAL_LET(primitive, find_primitive(avro_primitives, name));
    return named_[name] = &types_.add(std::move(primitive));
  }

  Result<const DataType*> read_union(std::string_view json, const std::string& space) {
    DataType type{.kind = Kind::choice};
    std::set<std::string_view> names;
    for (const std::string_view element : json_elements(json)) {
      SHOAL_LET(branch, read(element, space));
      if (branch->kind == Kind::choice) return invalid("a union is directly inside another");
      if (!names.insert(branch->name).second) return invalid("a union has {} twice", quote(branch->name));
      type.name += (type.branches.empty() ? "" : " or ") + branch->name;
      type.branches.push_back(branch);
    }
    if (type.branches.empty()) return invalid("a union has no types");
    return &types_.add(std::move(type));
  }

  Result<const DataType*> read_named(const Attributes& attributes, std::string space) {
    const std::string kind = attributes.text("type");
    std::string name = attributes.text("name");
    // Polars gives its records and fixed types the empty name. Nothing can refer to those.
    const bool is_unnamed = attributes.find("name") == R"("")";
    if (is_unnamed) name = kind;
    if (name.empty() || quote(name).find('\\') != std::string::npos)
      return invalid("a type that is \"{}\" needs a \"name\", in plain characters", kind);
    if (!attributes.find("namespace").empty()) space = attributes.text("namespace");
    if (const std::size_t dot = name.rfind('.'); dot != std::string::npos) {
      space = name.substr(0, dot);
    } else if (!space.empty()) {
      name = space + "." + name;
    }
    if (name.size() > 2 * name_bytes_max) return invalid("the name {} is too long", quote(name));
    DataType& type = types_.add({.kind = Kind::record, .name = name});
    if (!is_unnamed && !named_.emplace(name, &type).second)
      return invalid("the type {} is defined twice", quote(name));
    if (kind == "fixed") {
      type.kind = Kind::bytes;
      type.size = parse_count(attributes.find("size"));
      if (!type.size) return invalid("{} needs a \"size\", as a whole number", quote(name));
      add_logical_type(type, attributes);
    } else if (kind == "enum") {
      type.kind = Kind::symbol;
      SHOAL_LET(symbols, attributes.texts("symbols"));
      if (std::set(symbols.begin(), symbols.end()).size() != symbols.size())
        return invalid("{} has a symbol twice", quote(name));
      for (std::string& symbol : symbols)
        type.symbols.push_back({std::move(symbol), static_cast<std::int32_t>(type.symbols.size())});
    } else {
      SHOAL_TRY(read_record(type, attributes, space));
    }
    return &type;
  }

  Result<> read_record(DataType& record, const Attributes& attributes, const std::string& space) {
    SHOAL_LET(elements, attributes.list("fields"));
    records_.push_back(&record);
    std::set<std::string> names;
    for (const std::string_view element : elements) {
      const Attributes about(element.starts_with('{') ? element : "{}");
      DataType::Field field{.name = about.text("name")};
      if (field.name.empty()) return invalid("a field of {} has no \"name\"", quote(record.name));
      if (!names.insert(field.name).second) return within(field.name, invalid("it is defined twice"));
      const auto type = read(about.find("type"), space);
      if (!type) return within(field.name, type.error());
      field.type = *type;
      // Many writers give every field the default null, whatever its type.
      if (about.find("default") != "null" || field.type->takes_null())
        field.default_value = about.find("default");
      field.required = field.default_value.empty();
      if (auto aliases = about.texts("aliases")) field.aliases = *std::move(aliases);
      record.fields.push_back(std::move(field));
    }
    return {};
  }

  bool takes_wide_decimals_;
  bool has_wide_decimals_ = false;
  TypeGraph types_;
  std::map<std::string, const DataType*> named_;
  std::vector<DataType*> records_;
};

Result<const DataType*> read_example(std::string_view json, TypeGraph& types) {
  if (json.starts_with('"')) {
    SHOAL_LET(primitive, find_primitive(binary_json_primitives, json_text(json)));
    return &types.add(std::move(primitive));
  }
  if (json.starts_with('[') && json_elements(json).size() == 1) {
    SHOAL_LET(items, read_example(json_elements(json).front(), types));
    return &types.add({.kind = Kind::list, .name = "an array", .items = items});
  }
  if (!json.starts_with('{')) return invalid("a type is a name, an object of types, or an array of one type");
  DataType& record = types.add({.kind = Kind::record, .name = "an object"});
  const DataType& null = types.add({.kind = Kind::null, .name = "null"});
  std::set<std::string> names;
  for (const JsonMember& member : json_members(json)) {
    if (!names.insert(member.name).second) return within(member.name, invalid("it is defined twice"));
    const auto type = read_example(member.value, types);
    if (!type) return within(member.name, type.error());
    const DataType& nullable =
        types.add({.kind = Kind::choice, .name = (*type)->name, .branches = {&null, *type}});
    record.fields.push_back({.name = member.name, .type = &nullable});
  }
  return &record;
}

}  // namespace

Result<TypeGraph> read_avro_schema(std::string_view json) {
  return AvroSchemaReader(true).read_whole(json);
}

Result<TypeGraph> read_avro_schema_of_early_dumps(std::string_view json) {
  if (json.find("decimal") == std::string_view::npos) return TypeGraph();
  AvroSchemaReader reader(false);
  SHOAL_LET(types, reader.read_whole(json));
  return reader.has_wide_decimals() ? std::move(types) : TypeGraph();
}

Result<TypeGraph> read_binary_json_schema(std::string_view json) {
  SHOAL_LET(checked, check_schema_json(json));
  TypeGraph types;
  SHOAL_LET(root, read_example(checked, types));
  types.root = root;
  return types;
}

}  // namespace shoal
