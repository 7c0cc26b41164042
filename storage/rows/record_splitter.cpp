#include "storage/rows/record_splitter.hpp"

#include <algorithm>
#include <deque>
#include <shoal/errors.hpp>

#include "storage/arrow/json_syntax.hpp"
#include "storage/dump/row_plan.hpp"
#include "storage/forms/columns/arrow_columns.hpp"
#include "storage/ingest/record_columns.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/store_codec.hpp"

namespace shoal {
namespace {

constexpr std::string_view renamed_suffix = "_2";

/// Whether it is `_key` or `_value`, with the suffix any number of times.
bool is_reserved_name(std::string_view name) {
  while (name.ends_with(renamed_suffix)) name.remove_suffix(renamed_suffix.size());
  return name == key_column_name || name == value_column_name;
}

/// The type in which a query's result gives the column back. Empty for the natural one.
std::string result_field_of(ArrowField field) {
  constexpr std::size_t encoded_bytes_max = 4096;
  // A record has a narrow float's shortest digits, which as a double are another number.
  if (field.kind() == ArrowField::Kind::real || field.kind() == ArrowField::Kind::null) return {};
  field.is_nullable = true;
  field.index_format.clear();
  field.categories.clear();
  std::string encoded = encode_field(field);
  return encoded.size() <= encoded_bytes_max ? std::move(encoded) : std::string();
}

/// Empty unless every schema is that of a record.
std::vector<JsonColumn> members_of_schemas(const StoreCodec& codec) {
  std::vector<const DataType*> types;
  types.reserve(codec.versions());
  for (std::uint32_t version = 1; version <= codec.versions(); ++version)
    types.push_back(codec.value_type(version));
  if (types.empty() || std::ranges::count(types, nullptr) > 0) return {};
  return RowPlan::of(types, nullptr).members;
}

DeclaredField declaration_of(const JsonColumn& member) {
  using Spelling = JsonColumn::Spelling;
  DeclaredField field{member.type.name};
  if (member.spelling != Spelling::json) field.type = sql_type_of(member.type);
  field.is_plain = member.children.empty() && member.spelling != Spelling::ticks &&
                   (member.absent == "null" || member.absent == "\"\"");
  return field;
}

}  // namespace

std::string column_of_field(std::string_view field) {
  return std::string(field).append(is_reserved_name(field) ? renamed_suffix : "");
}

std::optional<std::string_view> field_of_column(std::string_view column) {
  if (!is_reserved_name(column)) return column;
  if (!column.ends_with(renamed_suffix)) return std::nullopt;
  return column.substr(0, column.size() - renamed_suffix.size());
}

bool opens_object(std::string_view text) {
  return JsonCursor(text).peek() == '{';
}

JsonCell JsonCell::of(std::string_view json, std::string& room) {
  switch (json.empty() ? '\0' : json.front()) {
    case '"':
      return {Kind::string, JsonCursor(json).string(room).value_or(json)};
    case '{':
    case '[':
      return {Kind::nested, json};
    case 't':
    case 'f':
      return {Kind::boolean, json};
    default:
      return {Kind::number, json};
  }
}

Result<std::vector<DeclaredField>> declared_fields_of(std::string_view columns) {
  SHOAL_LET(decoded, decode_columns(columns));
  std::vector<DeclaredField> fields;
  if (!decoded) return fields;
  fields.reserve(decoded->schema.children.size());
  for (const ArrowField& column : decoded->schema.children) {
    const bool has_type = column.kind() != ArrowField::Kind::null;
    fields.push_back({column.name, has_type ? std::optional(sql_type_of(column)) : std::nullopt,
                      result_field_of(column), !is_nested(column)});
  }
  return fields;
}

struct RecordSplitter::State {
  std::shared_ptr<const StoreCodec> codec;
  std::vector<DeclaredField> declared;
  /// The schemas' members whose JSON is a count of ticks, or that mean something when they are left out.
  std::vector<JsonColumn> implied;

  std::string key;
  std::string value;
  std::vector<RecordField> fields;
  /// What `fields` refer to besides the value.
  std::deque<std::string> made;

  void split(std::string_view object) {
    JsonCursor cursor(object);
    std::string room;
    for (bool has_more = cursor.take('{'); has_more; has_more = cursor.take(',')) {
      auto name = cursor.string(room);
      if (!name || !cursor.take(':')) return;
      if (!room.empty()) name = made.emplace_back(*name);
      fields.push_back({*name, cursor.value()});
    }
  }

  void imply(const JsonColumn& member) {
    const auto field = std::ranges::find(fields, std::string_view(member.type.name), &RecordField::name);
    if (field == fields.end()) {
      fields.push_back({member.type.name, member.absent});
    } else if (member.spelling == JsonColumn::Spelling::ticks) {
      std::string& time = made.emplace_back();
      if (member.respell(field->json, time)) field->json = time;
    }
  }
};

RecordSplitter::RecordSplitter(std::shared_ptr<const StoreCodec> codec) : state_(std::make_unique<State>()) {
  state_->codec = std::move(codec);
  if (is_plain()) return;
  for (JsonColumn& member : members_of_schemas(*state_->codec)) {
    state_->declared.push_back(declaration_of(member));
    if (member.spelling == JsonColumn::Spelling::ticks || member.absent != "null")
      state_->implied.push_back(std::move(member));
  }
}

RecordSplitter::RecordSplitter(RecordSplitter&&) noexcept = default;
RecordSplitter::~RecordSplitter() = default;

bool RecordSplitter::is_plain() const {
  return state_->codec == nullptr;
}

const std::vector<DeclaredField>& RecordSplitter::declared_fields() const {
  return state_->declared;
}

Result<std::string_view> RecordSplitter::key_text(std::string_view key) {
  if (is_plain()) return key;
  SHOAL_LET(decoded, state_->codec->decode_key(key));
  state_->key = std::move(decoded);
  return std::string_view(state_->key);
}

Result<std::string_view> RecordSplitter::value_text(std::string_view value) {
  if (is_plain()) return value;
  SHOAL_LET(decoded, state_->codec->decode_value(value));
  state_->value = std::move(decoded.value);
  return std::string_view(state_->value);
}

std::span<const RecordField> RecordSplitter::fields(std::string_view text) {
  State& state = *state_;
  state.fields.clear();
  state.made.clear();
  // A schema's serializer has written the text of its records.
  if (!opens_object(text) || (state.declared.empty() && !check_json(text))) return {};
  state.split(text);
  for (const JsonColumn& member : state.implied) state.imply(member);
  return state.fields;
}

}  // namespace shoal
