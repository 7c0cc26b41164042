#include "storage/ingest/folder_fields.hpp"

#include <algorithm>
#include <cctype>

#include <shoal/errors.hpp>
#include "storage/ingest/arrow_input.hpp"
#include "storage/json/json_string.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/column_names.hpp"
#include "storage/schemas/json_values.hpp"
#include "storage/schemas/record_key.hpp"
#include "storage/schemas/store_codec.hpp"

namespace shoal {
namespace {

bool has_no_fields(Format format) {
  return format == Format::lines || format == Format::dump;
}

bool can_name_avro_field(std::string_view name) {
  const auto is_allowed = [](unsigned char byte) {
    return byte == '_' || (byte < 0x80 && std::isalnum(byte) != 0);
  };
  return !name.empty() && (name[0] < '0' || name[0] > '9') && std::ranges::all_of(name, is_allowed);
}

/// A date stays text, since in JSON an Avro date is a count of days.
std::string_view avro_type_of_folder(const ArrowField& column) {
  return column.kind() == ArrowField::Kind::integer ? R"("long")" : R"("string")";
}

/// As written. Empty if it is missing, or `json` is no object.
std::string_view member_called(std::string_view json, std::string_view name) {
  if (!json.starts_with('{')) return {};
  const std::vector<JsonMember> members = json_members(json);
  const auto found = std::ranges::find(members, name, &JsonMember::name);
  return found == members.end() ? std::string_view() : found->value;
}

}  // namespace

class FolderFields::Records final : public FileRecords {
 public:
  Records(std::unique_ptr<FileRecords> records, FolderFields& owner, const InputFile& file, bool is_table)
      : records_(std::move(records)),
        owner_(owner),
        file_name_(file.name()),
        is_table_(is_table),
        keys_(owner.settings_.key) {
    members_.reserve(owner.columns_.size());
    for (Column& column : owner.columns_) {
      const auto found = std::ranges::find(file.folder_values, column.field.name, &FolderValue::name);
      Member member{&column, found != file.folder_values.end()};
      if (member.has_folder) member.value = found->value;
      append_json_string(column.field.name, member.json);
      member.json += ':';
      if (member.value && (is_table || column.field.kind() != ArrowField::Kind::integer)) {
        append_json_string(*member.value, member.json);
      } else {
        member.json += member.value.value_or("null");
      }
      members_.push_back(std::move(member));
    }
  }

  Result<bool> next(Record& record) override {
    SHOAL_LET(found, records_->next(record));
    if (!found) return false;
    const Result<> added = add_members(record);
    if (added) return true;
    return added.error().at(RecordSource::Place{file_name_, record.origin}.text());
  }

 private:
  struct Member {
    Column* column = nullptr;
    bool has_folder = false;
    std::optional<std::string> value;
    /// `"name":value`
    std::string json;
    /// Whether the last record that was parsed has a member of that name.
    bool is_own = false;
  };

  Result<> add_members(Record& record) {
    if (needs_parsing_) SHOAL_TRY(parse(record));
    value_.assign(record.value.substr(0, record.value.size() - 1));
    for (const Member& member : members_) {
      if (!member.is_own && member.column->is_stored)
        value_.append(value_.size() > 1 ? "," : "").append(member.json);
    }
    record.value = value_ += '}';
    return value_.size() <= value_bytes_max ? Result<>() : record_too_large();
  }

  Result<> parse(Record& record) {
    SHOAL_TRY(parser_.parse(record.value));
    const std::span<const JsonField> own = parser_.fields();
    fields_.assign(own.begin(), own.end());
    for (Member& member : members_) {
      const std::string& name = member.column->field.name;
      const auto found =
          std::ranges::find_if(own, [&](const JsonField& field) { return same_name(field.name, name); });
      member.is_own = found != own.end();
      if (member.is_own) {
        compare(member, *found, record.origin);
      } else {
        fields_.push_back(member.value ? JsonField{name, JsonField::Kind::scalar, *member.value}
                                       : JsonField{name, JsonField::Kind::null});
      }
    }
    // Every row of a table has the same columns.
    needs_parsing_ = !is_table_ || owner_.keyless_ || fields_.size() < own.size() + members_.size();
    if (!owner_.keyless_) return {};
    SHOAL_LET(key, keys_.make(fields_));
    record.key = key;
    return {};
  }

  void compare(const Member& member, const JsonField& own, std::uint64_t line) const {
    const bool is_scalar = own.kind == JsonField::Kind::scalar;
    const bool agrees = member.value ? is_scalar && own.text == *member.value
                                     : own.kind == JsonField::Kind::null || (is_scalar && own.text.empty());
    if (agrees || !member.has_folder || std::exchange(member.column->has_disagreed, true)) return;
    owner_.settings_.notify(
        fmt::format("{} line {}: the column {} differs from its folder's name. The file's values are kept.",
                    file_name_, line, quote(own.name)));
  }

  std::unique_ptr<FileRecords> records_;
  FolderFields& owner_;
  std::string file_name_;
  bool is_table_;
  bool needs_parsing_ = true;
  std::vector<Member> members_;
  ObjectParser parser_;
  std::vector<JsonField> fields_;
  JsonKeyMaker keys_;
  std::string value_;
};

FolderFields::FolderFields(const std::vector<InputFile>& files, const ReadSettings& settings)
    : settings_(settings) {
  std::vector<std::vector<FolderValue>> values(files.size());
  std::ranges::transform(files, values.begin(), &InputFile::folder_values);
  for (ArrowField& field : folder_columns(values)) columns_.push_back({std::move(field)});

  ReadSettings keyless = settings;
  keyless.omits_keys = true;
  const auto is_of_folder = [this](const std::string& name) {
    return std::ranges::any_of(columns_,
                               [&](const Column& column) { return same_name(column.field.name, name); });
  };
  if (std::erase_if(keyless.key, is_of_folder) > 0) keyless_ = std::move(keyless);
}

const ReadSettings& FolderFields::settings_for(Format format) const {
  return keyless_ && !has_no_fields(format) ? *keyless_ : settings_;
}

std::unique_ptr<FileRecords> FolderFields::add_to(std::unique_ptr<FileRecords> records, const InputFile& file,
                                                  Format format) {
  if (columns_.empty()) return records;
  if (!has_no_fields(format))
    return std::make_unique<Records>(std::move(records), *this, file,
                                     format == Format::csv || format == Format::tsv);
  if (!file.folder_values.empty() && !std::exchange(has_passed_over_, true)) {
    settings_.notify(fmt::format(
        "{}: {} are stored as they are, without the column {} that their folder names.", file.name(),
        format == Format::lines ? "lines" : "a dump's values", quote(file.folder_values.front().name)));
  }
  return records;
}

std::string FolderFields::add_to_avro_schema(const std::string& schema) const {
  const auto json = columns_.empty() ? std::string_view() : check_json(schema);
  const std::string_view fields = json ? member_called(*json, "fields") : std::string_view();
  if (!fields.starts_with('[')) return schema;
  const std::vector<std::string_view> own = json_elements(fields);
  std::string added;
  for (const Column& column : columns_) {
    const auto has_name = [&](std::string_view field) {
      const std::string_view name = member_called(field, "name");
      return name.starts_with('"') && same_name(json_text(name), column.field.name);
    };
    if (!can_name_avro_field(column.field.name) || std::ranges::any_of(own, has_name)) continue;
    added += fmt::format(R"({}{{"name":"{}","type":["null",{}],"default":null}})",
                         own.empty() && added.empty() ? "" : ",", column.field.name,
                         avro_type_of_folder(column.field));
  }
  return std::string(schema).insert(&fields.back() - schema.data(), added);
}

void FolderFields::fit_to(const std::string& stored_schema) {
  if (columns_.empty()) return;
  const StoreCodec codec({&stored_schema, 1}, 1);
  const DataType* type = codec.value_type();
  if (type == nullptr || type->kind != DataType::Kind::record || !type->meaning.empty()) return;
  for (Column& column : columns_) {
    const std::string& name = column.field.name;
    column.is_stored = find_field(*type, name) != nullptr;
    const auto is_named = [&](const std::string& part) { return same_name(part, name); };
    if (column.is_stored || std::ranges::any_of(settings_.key, is_named)) continue;
    settings_.notify(
        fmt::format("the folders' column {} is left out, since the schema has no such field. To keep it, "
                    "give a `schema` that has.",
                    quote(name)));
  }
}

}  // namespace shoal
