#include "storage/build/change_source.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/unicode.hpp"
#include "storage/build/change_patches.hpp"
#include "storage/ingest/key_list.hpp"
#include "storage/ingest/record_columns.hpp"
#include "storage/ingest/serialized_records.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

/// Set in the origins of the file of keys.
constexpr std::uint64_t is_listed = std::uint64_t{1} << 63;

class ChangeSource final : public RecordSource {
 public:
  Result<> open(const std::vector<std::string>& paths, const ReaderOptions& reading,
                const Deletions& deletions, const std::string& schema) {
    if (!deletions.condition.empty()) {
      const std::size_t equals = deletions.condition.find('=');
      if (equals == 0 || equals == std::string::npos)
        return invalid("`delete_if` is COLUMN=VALUE, such as op=delete, not {}", quote(deletions.condition));
      column_ = deletions.condition.substr(0, equals);
      marker_ = deletions.condition.substr(equals + 1);
    }
    if (deletions.keys_file == "-" && std::ranges::count(paths, "-") > 0)
      return invalid("standard input can hold the records or the keys to delete, but not both");
    if (!paths.empty()) {
      SHOAL_LET(opened, open_records_for(paths, reading, schema));
      records_ = std::move(opened.records);
      key_columns_ = std::move(opened.key_columns);
    }
    has_records_left_ = records_ != nullptr;
    if (deletions.keys_file.empty()) return {};
    SHOAL_LET(keys, open_key_list(deletions.keys_file, reading));
    keys_ = std::move(keys);
    return {};
  }

  /// Has the types of the base's records and these together worked out.
  void follow_columns(const std::string& base_columns, Notify notify) {
    columns_ = base_columns;
    notify_ = std::move(notify);
    if (!columns_.empty() && records_ && records_->columns().empty()) check_.emplace(columns_);
  }

  std::string columns() const override { return columns_; }
  const std::vector<std::string>& key_columns() const { return key_columns_; }

  Result<bool> next(Record& record) override {
    if (has_records_left_) {
      SHOAL_LET(found, records_->next(record));
      if (found && !column_.empty()) SHOAL_TRY(apply_condition(record));
      if (found && record.value != deletion_mark()) note_put(record);
      if (found) return true;
      // A file that only deletes may have columns of any type.
      if (has_puts_ && !columns_.empty()) SHOAL_TRY(merge_types());
      has_records_left_ = false;
      // Otherwise a mistyped name would store the records that were to be deleted.
      if (first_names_ && !has_column_) return no_such_column();
    }
    return keys_ ? next_key(record) : false;
  }

  Place describe(std::uint64_t origin) const override {
    return (origin & is_listed) != 0 ? keys_->describe(origin & ~is_listed) : records_->describe(origin);
  }

 private:
  void note_put(const Record& record) {
    has_puts_ = true;
    if (!check_) return;
    if (const auto fits = check_->add(record.value); !fits)
      drop_types(fits.error().at(describe(record.origin).text()));
  }

  Result<> merge_types() {
    SHOAL_LET(own, decode_columns(records_->columns()));
    if (!own) {
      SHOAL_LET(kept, merge_untyped(columns_, key_columns_));
      columns_ = std::move(kept);
      return {};
    }
    std::vector<ArrowField>& fields = own->schema.children;
    std::vector<std::string> names(fields.size());
    std::ranges::transform(fields, names.begin(), &ArrowField::name);
    if (const auto marked = find_column(column_, names); marked && !column_.empty()) {
      std::erase(own->key, names[*marked]);
      fields.erase(fields.begin() + static_cast<std::ptrdiff_t>(*marked));
    }
    auto merged = merge_columns(columns_, encode_columns(*own));
    if (!merged) drop_types(merged.error());
    if (merged) columns_ = *std::move(merged);
    return {};
  }

  void drop_types(const Error& cause) {
    if (notify_) notify_(types_are_dropped(cause));
    columns_.clear();
  }

  Result<> apply_condition(Record& record) {
    const auto json = check_json(record.value);
    const auto members = json && json->starts_with('{') ? json_members(*json) : std::vector<JsonMember>();
    if (!first_names_) {
      first_names_.emplace();
      for (const JsonMember& member : members) first_names_->push_back(member.name);
    }
    auto marked = std::ranges::find(members, column_, &JsonMember::name);
    if (marked == members.end())
      marked = std::ranges::find_if(
          members, [&](const JsonMember& member) { return same_name(member.name, column_); });
    if (marked == members.end()) return {};
    has_column_ = true;
    const std::string mark =
        marked->value.starts_with('"') ? json_text(marked->value) : std::string(marked->value);
    if (mark == marker_) {
      record.value = deletion_mark();
      return {};
    }
    if (same_name(trimmed(mark), trimmed(marker_))) return nearly_marked(record, mark);
    value_.assign(1, '{');
    for (const JsonMember& member : members) {
      if (&member != &*marked)
        value_.append(value_.size() > 1 ? "," : "")
            .append(member.written_name)
            .append(":")
            .append(member.value);
    }
    record.value = value_ += '}';
    return {};
  }

  Error nearly_marked(const Record& record, const std::string& mark) const {
    return invalid("{}: {} is {}, and only {} deletes\nSpell it the same in the file and in `delete_if`.",
                   describe(record.origin).text(), quote(column_), quote(mark), quote(marker_));
  }

  Result<bool> next_key(Record& record) {
    SHOAL_LET(found, keys_->next(record));
    if (found) record = {record.key, deletion_mark(), record.origin | is_listed};
    return found;
  }

  Error no_such_column() const {
    const auto found = find_column(column_, *first_names_);
    return (found ? invalid("no record has {}", quote(column_)) : found.error()).at("`delete_if`");
  }

  std::unique_ptr<RecordSource> records_;
  std::unique_ptr<RecordSource> keys_;
  std::vector<std::string> key_columns_;
  bool has_records_left_ = false;
  std::string column_;
  std::string marker_;
  bool has_column_ = false;
  std::optional<std::vector<std::string>> first_names_;
  std::string value_;
  std::string columns_;
  /// For records that have no types of their own.
  std::optional<ColumnsCheck> check_;
  bool has_puts_ = false;
  Notify notify_;
};

}  // namespace

Result<std::unique_ptr<RecordSource>> open_changes(const std::vector<std::string>& paths,
                                                   const ReaderOptions& reading, const Deletions& deletions,
                                                   const std::string& schema,
                                                   const std::string& base_columns) {
  auto source = std::make_unique<ChangeSource>();
  SHOAL_TRY(source->open(paths, reading, deletions, schema));
  source->follow_columns(base_columns, reading.on_notice);
  if (schema.empty()) return std::unique_ptr<RecordSource>(std::move(source));
  std::vector<std::string> key_columns = source->key_columns();
  return serialize_records(std::move(source), schema, std::move(key_columns), deletion_mark());
}

}  // namespace shoal
