#include "storage/dump/record_survey.hpp"

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_json.hpp"
#include "storage/arrow/categories.hpp"
#include "storage/base/text.hpp"
#include "storage/dump/json_shape.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal {
namespace {

/// Beyond those that were recorded.
constexpr std::size_t found_members_max = 2000;

/// Tries values in a type that was recorded before they were written.
class TypeTrial {
 public:
  explicit TypeTrial(const ArrowField& type)
      : builder_(with_wide_indices(type)), dictionaries_({.format = "+s", .children = {type}}) {}

  Result<> add(std::string_view json) {
    constexpr std::size_t rows_max = 4096;
    constexpr std::size_t bytes_max = std::size_t{64} << 10;
    SHOAL_TRY(builder_.add_json(json));
    return builder_.rows() < rows_max && builder_.bytes() < bytes_max ? Result<>() : flush();
  }

  /// The type, with the categories that the values have added.
  Result<ArrowField> finish() {
    SHOAL_TRY(flush());
    return dictionaries_.schema().children[0];
  }

 private:
  Result<> flush() { return dictionaries_.add({.rows = builder_.rows(), .columns = {builder_.finish()}}); }

  ArrowJsonBuilder builder_;
  DictionaryRecorder dictionaries_;
};

}  // namespace

class RecordSurvey::Member {
 public:
  explicit Member(std::string name) : name_(std::move(name)) {}
  explicit Member(const ArrowField& recorded)
      : name_(recorded.name), trial_(std::make_unique<TypeTrial>(recorded)) {}

  void add(std::string_view key, std::string_view json, std::size_t& spare_types) {
    if (json == "null") return;
    ++values_;
    shape_.add(json, spare_types);
    if (!trial_) return;
    if (const auto tried = trial_->add(json); !tried) {
      misfit_ = tried.error().at("key " + quote(key));
      trial_.reset();
    }
  }

  JsonColumn finish(std::uint64_t records, std::vector<std::string>& warnings) {
    if (trial_) {
      auto type = trial_->finish();
      if (type && values_ < records) type->is_nullable = true;
      if (type) return {.type = *std::move(type)};
      misfit_ = type.error();
    }
    JsonColumn column = shape_.column();
    column.type.name = name_;
    if (misfit_)
      warnings.push_back(fmt::format("{}\nSo {} is written as {}.", misfit_->message, quote(name_),
                                     column.field().type_name()));
    return column;
  }

 private:
  std::string name_;
  std::unique_ptr<TypeTrial> trial_;
  std::optional<Error> misfit_;
  JsonShape shape_;
  /// Those that are not null.
  std::uint64_t values_ = 0;
};

RecordSurvey::RecordSurvey(RowPlan recorded) : recorded_(std::move(recorded)) {
  members_.reserve(recorded_.members.size());
  for (const JsonColumn& member : recorded_.members) {
    positions_.emplace(member.type.name, members_.size());
    members_.emplace_back(member.type);
  }
}

RecordSurvey::~RecordSurvey() = default;

void RecordSurvey::add(std::string_view key, std::string_view value) {
  ++records_;
  are_keys_text_ = are_keys_text_ && is_utf8(key);
  const auto members = is_too_wide_ ? std::nullopt : object_members(value);
  if (!recorded_.key && !stray_key_ && !(members && spells_key(*members, recorded_.key_members, key)))
    stray_key_ = key;
  if (members) return add_members(key, *members);
  has_other_values_ = true;
  are_values_text_ = are_values_text_ && is_utf8(value);
}

void RecordSurvey::add_members(std::string_view key, const std::vector<JsonMember>& members) {
  for (const JsonMember& member : members) {
    const auto [position, is_new] = positions_.try_emplace(member.name, members_.size());
    if (is_new) members_.emplace_back(member.name);
    members_[position->second].add(key, member.value, spare_types_);
    is_too_wide_ = members_.size() > recorded_.members.size() + found_members_max;
    if (is_too_wide_) return;
  }
}

RowPlan RecordSurvey::finish(std::vector<std::string>& warnings) {
  RowPlan plan{.key_members = recorded_.key_members, .splits_objects = !is_too_wide_};
  if (recorded_.key || stray_key_ || is_too_wide_) plan.key = {.format = are_keys_text_ ? "u" : "z"};
  if (has_other_values_ || is_too_wide_) plan.value = JsonColumn::of(are_values_text_ ? "u" : "z");
  if (is_too_wide_) {
    warnings.push_back(
        fmt::format("the records have more than {} field names, so each is written whole, in _value.",
                    found_members_max));
    return plan;
  }
  if (stray_key_)
    warnings.push_back(
        fmt::format("key {} is not what its value's key columns say, so the keys are written in _key.",
                    quote(*stray_key_)));
  plan.members.reserve(members_.size());
  for (Member& member : members_) plan.members.push_back(member.finish(records_, warnings));
  // What a writer noted about the columns, as pandas does, holds only while they keep their types.
  if (warnings.empty()) plan.metadata = recorded_.metadata;
  return plan;
}

}  // namespace shoal
