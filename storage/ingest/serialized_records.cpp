#include "storage/ingest/serialized_records.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/ingest/dump_notes.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/column_names.hpp"
#include "storage/schemas/json_values.hpp"
#include "storage/schemas/store_codec.hpp"

namespace shoal {
namespace {

/// Columns fill a key's fields by position, so a column that has another field's name is a mistake.
std::optional<Error> misplaced_column(const DataType* key, const std::vector<std::string>& columns) {
  if (key == nullptr || key->fields.size() != columns.size()) return std::nullopt;
  for (std::size_t index = 0; index < columns.size(); ++index) {
    const DataType::Field* named = find_field(*key, columns[index]);
    if (named == nullptr || named == &key->fields[index]) continue;
    return invalid(
        "`key` {} would put the column {} in the key's field {}\nName the columns in the order of the key's "
        "schema.",
        join(columns, ","), quote(columns[index]), quote(key->fields[index].name));
  }
  return std::nullopt;
}

class SerializingSource final : public RecordSource {
 public:
  SerializingSource(std::unique_ptr<RecordSource> source, const std::string& schema,
                    std::vector<std::string> key_columns, std::string_view mark,
                    std::span<const std::string> earlier)
      : source_(std::move(source)), codec_({&schema, 1}, 1), left_out_(std::move(key_columns)), mark_(mark) {
    for (std::size_t index = earlier.size(); index-- > 0;)
      earlier_.push_back(std::make_unique<StoreCodec>(earlier.subspan(index, 1), 1));
    failure_ = misplaced_column(codec_.key_type(), left_out_);
    const DataType* type = codec_.value_type();
    std::erase_if(left_out_, [&](const std::string& column) {
      return type == nullptr || type->kind != DataType::Kind::record || !type->meaning.empty() ||
             find_field(*type, column) != nullptr;
    });
  }

  Result<bool> next(Record& record) override {
    if (failure_) return *failure_;
    SHOAL_LET(found, source_->next(record));
    const Result<> done = found ? serialize(record) : Result<>();
    if (done) return found;
    const Place place = describe(record.origin);
    return *(failure_ = done.error().at(place.text()));
  }

  Place describe(std::uint64_t origin) const override { return source_->describe(origin); }
  std::string key_text(std::string_view key) const override {
    auto text = codec_.decode_key(key);
    return text ? *std::move(text) : std::string(key);
  }

 private:
  Result<std::string> encode(std::string_view value) const {
    if (left_out_.empty()) return codec_.encode_value(value);
    std::string kept = "{";
    for (const JsonMember& member : json_members(value)) {
      if (std::ranges::any_of(left_out_,
                              [&](const std::string& name) { return same_name(name, member.name); }))
        continue;
      kept.append(kept.size() > 1 ? "," : "").append(member.written_name).append(":").append(member.value);
    }
    return codec_.encode_value(kept + "}");
  }

  /// From its bytes, with the newest schema for which they are that value.
  std::optional<std::string> restore(const RawValue& raw, std::string_view value) const {
    for (std::size_t age = 0; age <= earlier_.size(); ++age) {
      const StoreCodec& codec = age == 0 ? codec_ : *earlier_[age - 1];
      const auto serializer = codec.value_serializer(1);
      if (!serializer || !stands_for(**serializer, raw, value)) continue;
      if (auto stored = codec.encode_value(raw.bytes, ValueForm::raw)) return *std::move(stored);
    }
    return std::nullopt;
  }

  Result<std::string> encode_dumped(const Record& record, std::size_t sibling) const {
    const std::string& value = record.siblings[sibling].value;
    const std::optional<RawValue>& raw = record.notes->raw_values[sibling];
    if (auto restored = raw ? restore(*raw, value) : std::nullopt) return *std::move(restored);
    auto stored = left_out_.empty() ? codec_.encode_dumped_value(value) : encode(value);
    for (auto older = earlier_.begin(); !stored && older != earlier_.end(); ++older) {
      if (auto as_written = (*older)->encode_dumped_value(value)) stored = std::move(as_written);
    }
    if (stored && raw) record.notes->pass_over_raw();
    return stored;
  }

  Result<> serialize(Record& record) {
    const bool has_siblings = !record.siblings.empty();
    if (has_siblings) SHOAL_TRY(record.notes->check_key_form(codec_.key_form()));
    SHOAL_LET(key, codec_.encode_key(record.key));
    record.key = key_ = std::move(key);
    if (!mark_.empty() && record.value == mark_) return {};
    siblings_.resize(has_siblings ? record.siblings.size() : 1);
    for (std::size_t index = 0; index < siblings_.size(); ++index) {
      SHOAL_LET(value, has_siblings ? encode_dumped(record, index) : encode(record.value));
      siblings_[index] = {std::move(value), has_siblings ? record.siblings[index].expires_unix_ms : 0};
    }
    record.value = siblings_.front().value;
    if (has_siblings) record.siblings = siblings_;
    return {};
  }

  std::unique_ptr<RecordSource> source_;
  StoreCodec codec_;
  std::vector<std::unique_ptr<StoreCodec>> earlier_;
  std::vector<std::string> left_out_;
  std::string mark_;
  std::string key_;
  std::vector<Record::Sibling> siblings_;
  std::optional<Error> failure_;
};

}  // namespace

std::unique_ptr<RecordSource> serialize_records(std::unique_ptr<RecordSource> source,
                                                const std::string& schema,
                                                std::vector<std::string> key_columns, std::string_view mark,
                                                std::span<const std::string> earlier) {
  return std::make_unique<SerializingSource>(std::move(source), schema, std::move(key_columns), mark,
                                             earlier);
}

}  // namespace shoal
