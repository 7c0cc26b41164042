#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/base/base64.hpp"
#include "storage/ingest/dump_notes.hpp"
#include "storage/ingest/file_records.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal {
namespace {

/// A key's siblings come to 96 MiB, the newest is there twice, and a byte may be spelt with six.
constexpr std::size_t line_bytes_max = std::size_t{1} << 30;
/// A value may be nested to the limit, inside a sibling, inside the list of them, inside the line's object.
constexpr std::size_t depth_max = nesting_max + 3;

Error not_a_dump(std::string_view cause) {
  return invalid("{}\nThe dump format is what `Scan json=true` prints. For other JSON, add `key`.", cause);
}

class DumpFields {
 public:
  explicit DumpFields(std::string_view object) : members_(json_members(object)) {}

  /// As written. Empty if it is missing.
  std::string_view find(std::string_view name) const {
    const auto found = std::ranges::find(members_, name, &JsonMember::name);
    return found == members_.end() ? std::string_view() : found->value;
  }

  /// From `name` or `name`_base64: a string's characters, or other JSON as it is written.
  Result<std::string> bytes(const std::string& name, std::size_t bytes_max) const {
    const std::string_view plain = find(name);
    const std::string_view encoded = find(name + "_base64");
    if (plain.empty() == encoded.empty())
      return not_a_dump(fmt::format("the record needs either \"{0}\" or \"{0}_base64\"", name));
    std::optional<std::string> bytes = plain.starts_with('"') ? json_text(plain) : std::string(plain);
    if (plain.empty()) bytes = encoded.starts_with('"') ? from_base64(json_text(encoded)) : std::nullopt;
    if (!bytes) return not_a_dump(fmt::format("\"{}_base64\" is not base64", name));
    if (bytes->size() <= bytes_max) return *std::move(bytes);
    return make_error(ErrorCode::too_large, "the {} is past the limit of {}", name,
                      name == "key" ? "64 KiB" : "64 MiB");
  }

  Result<Record::Sibling> sibling() const {
    SHOAL_LET(value, bytes("value", value_bytes_max));
    const std::string_view expires = find("expires_unix_ms");
    const auto time = expires.empty() || expires == "null" ? 0 : parse_count(expires);
    if (!time) return not_a_dump("\"expires_unix_ms\" is not a whole number");
    return Record::Sibling{std::move(value), *time};
  }

  /// Empty if it is missing.
  Result<std::string> text(std::string_view name) const {
    const std::string_view json = find(name);
    if (json.starts_with('"')) return json_text(json);
    if (json.empty() || json == "null") return std::string();
    return not_a_dump(fmt::format("\"{}\" is not a string", name));
  }

  Result<std::optional<RawValue>> raw() const {
    const std::string_view object = find("raw");
    if (object.empty() || object == "null") return std::optional<RawValue>();
    if (!object.starts_with('{')) return not_a_dump("\"raw\" is not an object");
    const DumpFields fields(object);
    SHOAL_LET(value, fields.bytes("value", value_bytes_max));
    SHOAL_LET(json_checksum, fields.text("json_checksum"));
    return std::optional(RawValue{std::move(value), std::move(json_checksum)});
  }

 private:
  std::vector<JsonMember> members_;
};

class DumpRecords final : public FileRecords {
 public:
  DumpRecords(TextInput input, const ReadSettings& settings)
      : input_(std::move(input)),
        settings_(settings),
        notes_([this] { return input_.place(line_); }, settings.notify) {}

  Result<bool> next(Record& record) override {
    for (;;) {
      std::string_view line = first_line(input_.view());
      while (line.size() == input_.view().size() && !line.ends_with('\n') && !input_.ended()) {
        SHOAL_TRY(input_.read_more(line_bytes_max));
        line = first_line(input_.view());
      }
      if (line.empty()) return false;
      record.origin = line_ = input_.line();
      input_.consume(line.size(), 1);
      if (line.find_first_not_of(" \t\r\n") == std::string_view::npos) continue;
      const auto found = parse(line);
      if (!found) return found.error().at(input_.place(record.origin));
      if (*found) break;
    }
    record.key = key_;
    record.value = siblings_.front().value;
    record.siblings = siblings_;
    record.notes = &notes_;
    if (!settings_.keeps_siblings && (siblings_.size() > 1 || siblings_.front().expires_unix_ms != 0) &&
        !std::exchange(has_warned_, true)) {
      settings_.notify(input_.place(record.origin) +
                       ": only each key's newest value is kept, with no expiry. `Load` keeps all.");
    }
    return true;
  }

 private:
  /// False for a key that `get --json` did not find.
  Result<bool> parse(std::string_view line) {
    const auto object = check_json(line, depth_max);
    if (!object && object.error().code == ErrorCode::too_large) return object.error();
    if (!object || !object->starts_with('{')) return not_a_dump("the line is not one whole JSON object");
    const DumpFields fields(*object);
    SHOAL_LET(key, fields.bytes("key", key_bytes_max));
    if (fields.find("found") == "false") return false;
    key_ = std::move(key);
    SHOAL_LET(key_form, fields.text("key_type"));
    notes_.key_form = std::move(key_form);
    notes_.raw_values.clear();
    siblings_.clear();
    const std::string_view listed = fields.find("siblings");
    if (!listed.empty() && !listed.starts_with('[')) return not_a_dump("\"siblings\" is not a list");
    for (const std::string_view element : json_elements(listed.empty() ? "[]" : listed)) {
      if (!element.starts_with('{')) return not_a_dump("a sibling is not an object");
      SHOAL_TRY(add_sibling(DumpFields(element)));
    }
    if (siblings_.empty()) SHOAL_TRY(add_sibling(fields));
    return true;
  }

  Result<> add_sibling(const DumpFields& fields) {
    SHOAL_LET(sibling, fields.sibling());
    SHOAL_LET(raw, fields.raw());
    siblings_.push_back(std::move(sibling));
    notes_.raw_values.push_back(std::move(raw));
    return {};
  }

  TextInput input_;
  const ReadSettings& settings_;
  DumpNotes notes_;
  std::uint64_t line_ = 0;
  std::string key_;
  std::vector<Record::Sibling> siblings_;
  bool has_warned_ = false;
};

}  // namespace

Result<std::unique_ptr<FileRecords>> open_dump_records(TextInput input, const ReadSettings& settings) {
  return std::unique_ptr<FileRecords>(std::make_unique<DumpRecords>(std::move(input), settings));
}

}  // namespace shoal
