#include <algorithm>

#include "storage/base/errors.hpp"
#include "storage/records/column_names.hpp"
#include "storage/records/file_records.hpp"
#include "storage/records/json/object_parser.hpp"
#include "storage/records/json/object_splitter.hpp"
#include "storage/records/record_key.hpp"

namespace shoal {
namespace {

using Fields = std::span<const JsonField>;

std::vector<std::string> names_of(Fields fields) {
  std::vector<std::string> names;
  for (const JsonField& field : fields) names.emplace_back(field.name);
  return names;
}

Error no_such_field(Fields fields, const std::string& name) {
  Error error = find_column(name, names_of(fields)).error();
  error.message += "\nEach record needs its key at its top level.";
  if (std::ranges::count(fields, JsonField::Kind::container, &JsonField::kind) > 0) {
    error.message += " If the records are inside this object, take them out first.";
  }
  return error;
}

/// Follows find_column(), without building a list of names for each record.
Result<const JsonField*> find_field(Fields fields, const std::string& name) {
  const auto exact = std::ranges::count(fields, name, &JsonField::name);
  if (exact == 1) return &*std::ranges::find(fields, name, &JsonField::name);
  if (exact > 1) return invalid("the object has the key {} more than once\nRemove all but one.", quote(name));
  const auto is_alike = [&](const JsonField& field) { return same_name(field.name, name); };
  if (std::ranges::count_if(fields, is_alike) == 1) return &*std::ranges::find_if(fields, is_alike);
  return no_such_field(fields, name);
}

class JsonRecords final : public FileRecords {
 public:
  JsonRecords(TextInput input, const std::vector<std::string>& key_names)
      : splitter_(std::move(input)), key_names_(key_names) {}

  /// Reads the first record early, so that a wrong key is reported when the file is opened.
  Result<> start() {
    SHOAL_LET(found, read());
    is_waiting_ = found;
    return {};
  }

  Result<bool> next(Record& record) override {
    if (!std::exchange(is_waiting_, false)) {
      SHOAL_LET(found, read());
      if (!found) return false;
    }
    record = record_;
    return true;
  }

 private:
  Result<bool> read() {
    SHOAL_LET(found, splitter_.next());
    if (!found) return false;
    if (const auto parsed = parser_.parse(splitter_.text()); !parsed)
      return parsed.error().at(splitter_.place());
    const auto key = find_key(parser_.fields());
    if (!key) return key.error().at(splitter_.place());
    record_ = {*key, parser_.compact_text(), splitter_.line()};
    return true;
  }

  Result<std::string_view> find_key(Fields fields) {
    if (key_names_.empty()) return key_is_needed(names_of(fields));
    key_parts_.clear();
    for (const std::string& name : key_names_) {
      SHOAL_LET(field, find_field(fields, name));
      if (field->kind != JsonField::Kind::scalar) {
        return invalid(
            "the key {} is {}\nGive the record a string or a number there, or choose another --key.",
            quote(field->name), field->kind == JsonField::Kind::null ? "null" : "an object or an array");
      }
      key_parts_.push_back(field->text);
    }
    return make_key(key_parts_, key_names_, key_storage_);
  }

  ObjectSplitter splitter_;
  ObjectParser parser_;
  const std::vector<std::string>& key_names_;
  std::vector<std::string_view> key_parts_;
  std::string key_storage_;
  Record record_;
  bool is_waiting_ = false;
};

}  // namespace

Result<std::unique_ptr<FileRecords>> open_json_records(TextInput input, const ReadSettings& settings) {
  auto records = std::make_unique<JsonRecords>(std::move(input), settings.key);
  SHOAL_TRY(records->start());
  return std::unique_ptr<FileRecords>(std::move(records));
}

}  // namespace shoal
