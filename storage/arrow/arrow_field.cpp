#include "storage/arrow/arrow_field.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <memory>
#include <set>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_array.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
#include "storage/base/varint.hpp"

namespace shoal {
namespace {

struct KnownFormat {
  /// Parameters follow one that ends with a colon.
  std::string_view format;
  ArrowField::Kind kind;
  unsigned bits;
  std::string_view name;
};

const KnownFormat* known_format(std::string_view format) {
  using enum ArrowField::Kind;
  static constexpr auto formats = std::to_array<KnownFormat>({
      {"l", integer, 64, "int64"},
      {"u", text, 0, "string"},
      {"g", real, 64, "double"},
      {"i", integer, 32, "int32"},
      {"n", null, 0, "null"},
      {"b", boolean, 0, "bool"},
      {"c", integer, 8, "int8"},
      {"C", integer, 8, "uint8"},
      {"s", integer, 16, "int16"},
      {"S", integer, 16, "uint16"},
      {"I", integer, 32, "uint32"},
      {"L", integer, 64, "uint64"},
      {"e", real, 16, "halffloat"},
      {"f", real, 32, "float"},
      {"U", text, 0, "large_string"},
      {"vu", text, 0, "string_view"},
      {"z", binary, 0, "binary"},
      {"Z", binary, 0, "large_binary"},
      {"vz", binary, 0, "binary_view"},
      {"w:", binary, 0, "fixed_size_binary"},
      {"d:", decimal, 128, "decimal"},
      {"tdD", date, 32, "date32"},
      {"tdm", date, 64, "date64"},
      {"tts", time, 32, "time32[s]"},
      {"ttm", time, 32, "time32[ms]"},
      {"ttu", time, 64, "time64[us]"},
      {"ttn", time, 64, "time64[ns]"},
      {"tss:", timestamp, 64, "timestamp[s"},
      {"tsm:", timestamp, 64, "timestamp[ms"},
      {"tsu:", timestamp, 64, "timestamp[us"},
      {"tsn:", timestamp, 64, "timestamp[ns"},
      {"tDs", duration, 64, "duration[s]"},
      {"tDm", duration, 64, "duration[ms]"},
      {"tDu", duration, 64, "duration[us]"},
      {"tDn", duration, 64, "duration[ns]"},
      {"+l", list, 0, "list"},
      {"+L", list, 0, "large_list"},
      {"+vl", list, 0, "list_view"},
      {"+vL", list, 0, "large_list_view"},
      {"+w:", list, 0, "fixed_size_list"},
      {"+s", record, 0, "struct"},
      {"+m", map, 0, "map"},
  });
  const std::size_t colon = format.find(':');
  const std::string_view head = colon == std::string_view::npos ? format : format.substr(0, colon + 1);
  const auto* found = std::ranges::find(formats, head, &KnownFormat::format);
  return found != formats.end() ? found : nullptr;
}

/// The numbers after a format's colon.
struct FormatNumbers {
  explicit FormatNumbers(std::string_view format) {
    const char* at = format.data() + format.find(':') + 1;
    const char* end = format.data() + format.size();
    for (std::size_t i = 0; i < values.size(); ++i) {
      const auto [stop, failure] = std::from_chars(at, end, values[i]);
      if (failure == std::errc() && stop == end) count = i + 1;
      if (failure != std::errc() || stop == end || *stop != ',') return;
      at = stop + 1;
    }
  }

  std::array<int, 3> values{0, 0, 128};
  /// 0 if they are malformed.
  std::size_t count = 0;
};

bool has_valid_parameters(const ArrowField& field) {
  constexpr int scale_max = 127;
  if (field.kind() == ArrowField::Kind::timestamp || field.format.find(':') == std::string::npos) return true;
  const FormatNumbers numbers(field.format);
  const auto [first, scale, bits] = numbers.values;
  if (field.kind() != ArrowField::Kind::decimal) return numbers.count == 1 && first >= 0;
  const int digits_max = bits == 32 ? 9 : bits == 64 ? 18 : bits == 128 ? 38 : bits == 256 ? 76 : 0;
  return numbers.count >= 2 && first >= 1 && first <= digits_max && scale >= -scale_max && scale <= scale_max;
}

bool has_valid_children(const ArrowField& field) {
  using enum ArrowField::Kind;
  if (field.kind() == record) return true;
  if (field.kind() != list && field.kind() != map) return field.children.empty();
  if (field.children.size() != 1) return false;
  const ArrowField& entry = field.children[0];
  return field.kind() == list ||
         (entry.format == "+s" && entry.children.size() == 2 && entry.index_format.empty());
}

std::string unknown_type_name(std::string_view format) {
  if (format.starts_with("+u")) return "union";
  if (format.starts_with("ti")) return "interval";
  return format == "+r" ? "run_end_encoded" : quote(format);
}

std::string member_path(const std::string& path, const ArrowField& parent, const std::string& name) {
  if (path.empty()) return name;
  return parent.format == "+s" ? fmt::format("{}.{}", path, name) : path;
}

Error refused_column(const std::string& path, std::string_view why) {
  return invalid("{} {}", path.empty() ? "the schema" : "the column " + quote(path), why);
}

/// `repeats` is how many of the field's values the fixed-size lists around it put in each row.
Result<> check_field(const ArrowField& field, const std::string& path, std::size_t repeats = 1) {
  if (known_format(field.format) == nullptr || !has_valid_parameters(field)) {
    return refused_column(path, fmt::format("has the type {}, which Shoal cannot keep.\nCast it to another "
                                            "type, or leave it out.",
                                            unknown_type_name(field.format)));
  }
  const bool has_valid_index = field.index_format.empty() ||
                               ArrowField{.format = field.index_format}.kind() == ArrowField::Kind::integer;
  if (!has_valid_children(field) || !has_valid_index) return refused_column(path, "has a malformed type");
  if (!is_utf8(field.name)) return refused_column(path, "has a name that is not UTF-8.\nRename it.");
  repeats *= std::max<std::size_t>(ArrowLayout(field).width, 1);
  if (repeats > value_bytes_max)
    return refused_column(path,
                          fmt::format("has a fixed size past the limit of {} MiB", value_bytes_max >> 20));
  std::set<std::string_view> names;
  for (const ArrowField& child : field.children) {
    const std::string child_path = member_path(path, field, child.name);
    if (!names.insert(child.name).second)
      return invalid("two columns are named {}.\nRename one, or leave it out.", quote(child_path));
    SHOAL_TRY(check_field(child, child_path, repeats));
  }
  return {};
}

std::string copy_metadata(const char* metadata) {
  if (metadata == nullptr) return {};
  const std::int64_t texts = 2 * std::int64_t{arrow_item<std::int32_t>(metadata, 0)};
  if (texts <= 0) return {};
  std::size_t size = 4;
  for (std::int64_t i = 0; i < texts; ++i)
    size += 4 + std::size_t{arrow_item<std::uint32_t>(metadata + size, 0)};
  return {metadata, size};
}

/// Keys and values by turns. Empty if the metadata is malformed.
std::vector<std::string_view> metadata_texts(std::string_view metadata) {
  FieldReader reader(metadata);
  const auto number = [&]() -> std::uint64_t {
    const std::string_view bytes = reader.bytes(4);
    return reader.ok() ? arrow_item<std::uint32_t>(bytes.data(), 0) : 0;
  };
  std::vector<std::string_view> texts;
  const std::uint64_t count = 2 * number();
  while (reader.ok() && texts.size() < count) texts.push_back(reader.bytes(number()));
  if (!reader.finished()) texts.clear();
  return texts;
}

Result<ArrowField> copy_schema(const ArrowSchema& schema, const std::string& column, std::size_t depth,
                               std::size_t& fields) {
  if (depth > arrow_depth_max)
    return refused_column(column, fmt::format("is nested past the limit of {}", arrow_depth_max));
  if (++fields > arrow_fields_max)
    return invalid("the schema is past the limit of {} fields", arrow_fields_max);
  const ArrowSchema& values = schema.dictionary != nullptr ? *schema.dictionary : schema;
  if (schema.format == nullptr || values.format == nullptr) return refused_column(column, "has no type");
  if (values.dictionary != nullptr)
    return refused_column(column, "is a dictionary of dictionaries, which Shoal cannot keep.\nDecode one.");
  const std::int64_t order_flag =
      schema.dictionary != nullptr ? ARROW_FLAG_DICTIONARY_ORDERED : ARROW_FLAG_MAP_KEYS_SORTED;
  ArrowField field{.name = schema.name != nullptr ? schema.name : "",
                   .format = values.format,
                   .is_nullable = (schema.flags & ARROW_FLAG_NULLABLE) != 0,
                   .index_format = schema.dictionary != nullptr ? schema.format : "",
                   .is_ordered = (schema.flags & order_flag) != 0,
                   .metadata = copy_metadata(schema.metadata)};
  if (schema.dictionary != nullptr &&
      !ArrowField{.metadata = copy_metadata(values.metadata)}.extension_name().empty())
    return refused_column(column,
                          "is a dictionary of an extension type, which Shoal cannot keep.\nDecode it.");
  for (std::int64_t i = 0; i < values.n_children; ++i) {
    const ArrowSchema& child = *values.children[i];
    SHOAL_LET(copy, copy_schema(child, depth == 0 && child.name != nullptr ? child.name : column, depth + 1,
                                fields));
    field.children.push_back(std::move(copy));
  }
  return field;
}

/// The private data of an exported schema.
struct ExportedSchema {
  std::string format;
  std::string name;
  std::string metadata;
  /// The children, or else the dictionary.
  std::vector<ArrowSchema> parts;
  std::vector<ArrowSchema*> children;
};

void release_exported_schema(ArrowSchema* schema) {
  const std::unique_ptr<ExportedSchema> exported(static_cast<ExportedSchema*>(schema->private_data));
  for (ArrowSchema& part : exported->parts)
    if (part.release != nullptr) part.release(&part);
  schema->release = nullptr;
}

constexpr std::uint64_t stored_field_version = 1;

void put_field(const ArrowField& field, std::string& out) {
  const auto put_text = [&](const std::string& text) {
    put_varint(out, text.size());
    out += text;
  };
  for (const auto* text : {&field.name, &field.format, &field.index_format, &field.metadata}) put_text(*text);
  put_varint(out, (field.is_nullable ? 1 : 0) | (field.is_ordered ? 2 : 0));
  put_varint(out, field.categories.size());
  for (const std::string& category : field.categories) put_text(category);
  put_varint(out, field.children.size());
  for (const ArrowField& child : field.children) put_field(child, out);
}

bool take_field(FieldReader& reader, std::size_t depth, std::size_t& fields, ArrowField& field) {
  for (auto* text : {&field.name, &field.format, &field.index_format, &field.metadata})
    *text = reader.bytes(reader.varint());
  const std::uint64_t flags = reader.varint();
  field.is_nullable = (flags & 1) != 0;
  field.is_ordered = (flags & 2) != 0;
  field.categories.resize(reader.count());
  for (std::string& category : field.categories) category = reader.bytes(reader.varint());
  const std::uint64_t children = reader.count();
  fields += children;
  if (!reader.ok() || depth > arrow_depth_max || fields > arrow_fields_max) return false;
  if (!field.metadata.empty() && metadata_texts(field.metadata).empty()) return false;
  field.children.resize(children);
  return std::ranges::all_of(field.children,
                             [&](ArrowField& child) { return take_field(reader, depth + 1, fields, child); });
}

std::string values_type_name(const ArrowField& field) {
  using enum ArrowField::Kind;
  const KnownFormat* known = known_format(field.format);
  if (known == nullptr) return unknown_type_name(field.format);
  std::string name(known->name);
  if (known->kind == decimal)
    return fmt::format("decimal{}({}, {})", field.bits(), field.precision(), field.scale());
  if (known->kind == timestamp)
    return fmt::format("{}{}{}]", name, field.zone().empty() ? "" : ", tz=", field.zone());
  if (known->kind == record || known->kind == list || known->kind == map) {
    const auto& members = known->kind == map ? field.children.at(0).children : field.children;
    std::vector<std::string> names;
    names.reserve(members.size());
    for (const ArrowField& member : members)
      names.push_back(known->kind == record ? fmt::format("{}: {}", member.name, member.type_name())
                                            : member.type_name());
    name += fmt::format("<{}>", join(names, ", "));
  }
  if (known->format.ends_with(':')) name += fmt::format("[{}]", field.format.substr(known->format.size()));
  return name;
}

}  // namespace

ArrowField::Kind ArrowField::kind() const {
  const KnownFormat* known = known_format(format);
  return known != nullptr ? known->kind : Kind::null;
}

unsigned ArrowField::bits() const {
  const KnownFormat* known = known_format(format);
  if (known == nullptr) return 0;
  return known->kind == Kind::decimal ? FormatNumbers(format).values[2] : known->bits;
}

bool ArrowField::is_unsigned() const {
  return format == "C" || format == "S" || format == "I" || format == "L";
}

unsigned ArrowField::precision() const {
  return format.starts_with("d:") ? FormatNumbers(format).values[0] : 0;
}

int ArrowField::scale() const {
  return format.starts_with("d:") ? FormatNumbers(format).values[1] : 0;
}

unsigned ArrowField::second_digits() const {
  if (format.size() < 3 || format[0] != 't' || format[1] == 'd') return 0;
  return format[2] == 'm' ? 3 : format[2] == 'u' ? 6 : format[2] == 'n' ? 9 : 0;
}

std::string_view ArrowField::zone() const {
  return kind() == Kind::timestamp ? std::string_view(format).substr(4) : "";
}

std::string_view ArrowField::extension_name() const {
  const std::vector<std::string_view> texts = metadata_texts(metadata);
  for (std::size_t i = 0; i < texts.size(); i += 2)
    if (texts[i] == "ARROW:extension:name") return texts[i + 1];
  return "";
}

std::string ArrowField::type_name() const {
  if (!extension_name().empty()) return fmt::format("{}<{}>", extension_name(), values_type_name(*this));
  return index_format.empty() ? values_type_name(*this)
                              : fmt::format("dictionary<{}>", values_type_name(*this));
}

Result<ArrowField> import_field(const ArrowSchema& schema) {
  const bool is_rows = schema.format != nullptr && std::string_view(schema.format) == "+s";
  const std::string column = is_rows || schema.name == nullptr ? "" : schema.name;
  std::size_t fields = 0;
  SHOAL_LET(field, copy_schema(schema, column, 0, fields));
  SHOAL_TRY(check_field(field, column));
  return std::move(field);
}

void export_field(const ArrowField& field, ArrowSchema& schema) {
  const bool is_dictionary = !field.index_format.empty();
  auto exported = std::make_unique<ExportedSchema>();
  exported->format = is_dictionary ? field.index_format : field.format;
  exported->name = field.name;
  exported->metadata = field.metadata;
  exported->parts.resize(is_dictionary ? 1 : field.children.size());
  if (is_dictionary) {
    export_field({.format = field.format, .children = field.children}, exported->parts[0]);
  } else {
    exported->children.resize(field.children.size());
    for (std::size_t i = 0; i < field.children.size(); ++i) {
      exported->children[i] = &exported->parts[i];
      export_field(field.children[i], exported->parts[i]);
    }
  }
  const int order_flag = is_dictionary ? ARROW_FLAG_DICTIONARY_ORDERED : ARROW_FLAG_MAP_KEYS_SORTED;
  schema = {.format = exported->format.c_str(),
            .name = exported->name.c_str(),
            .metadata = field.metadata.empty() ? nullptr : exported->metadata.data(),
            .flags = (field.is_nullable ? ARROW_FLAG_NULLABLE : 0) | (field.is_ordered ? order_flag : 0),
            .n_children = std::ssize(exported->children),
            .children = exported->children.data(),
            .dictionary = is_dictionary ? exported->parts.data() : nullptr,
            .release = release_exported_schema};
  schema.private_data = exported.release();
}

std::string encode_field(const ArrowField& field) {
  std::string bytes;
  put_varint(bytes, stored_field_version);
  put_field(field, bytes);
  return bytes;
}

Result<ArrowField> decode_field(std::string_view bytes) {
  FieldReader reader(bytes);
  const std::uint64_t version = reader.varint();
  if (version > stored_field_version)
    return make_error(ErrorCode::failed, "the column types have format {}, which needs a later release",
                      version);
  ArrowField field;
  std::size_t fields = 1;
  if (version == 0 || !take_field(reader, 0, fields, field) || !reader.finished() || !check_field(field, ""))
    return make_error(ErrorCode::damaged, "the stored column types are damaged");
  return field;
}

}  // namespace shoal
