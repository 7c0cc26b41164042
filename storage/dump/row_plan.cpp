#include "storage/dump/row_plan.hpp"

#include <algorithm>
#include <set>

#include <shoal/errors.hpp>
#include "storage/dump/schema_column.hpp"
#include "storage/ingest/record_columns.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/record_key.hpp"

namespace shoal {

RowPlan RowPlan::of(const RecordColumns& columns) {
  RowPlan plan{.key_members = columns.key, .metadata = columns.schema.metadata};
  if (columns.key.empty()) plan.key = {.format = "u"};
  plan.members.reserve(columns.schema.children.size());
  for (const ArrowField& column : columns.schema.children) plan.members.push_back({.type = column});
  return plan;
}

RowPlan RowPlan::of(const std::vector<const DataType*>& value_types, const DataType* key_type) {
  RowPlan plan{.key = ArrowField{.format = "u"}};
  if (key_type != nullptr) {
    const JsonColumn key = schema_column(*key_type);
    if (key.type.kind() == ArrowField::Kind::integer) plan.key = key.type;
  }
  JsonColumn values = JsonColumn::of("n");
  for (const DataType* type : value_types) values = merge_json_columns(values, schema_column(*type));
  plan.splits_objects = values.spelling == JsonColumn::Spelling::members;
  plan.is_value_json = true;
  if (plan.splits_objects) {
    plan.members = std::move(values.children);
  } else {
    plan.value = std::move(values);
  }
  return plan;
}

ArrowField RowPlan::schema() const {
  ArrowField rows{.format = "+s", .is_nullable = false, .metadata = metadata};
  std::set<std::string> names;
  for (const JsonColumn& member : members) names.insert(member.type.name);
  rows.children.reserve(members.size() + 2);
  if (key) rows.children.emplace_back(*key).name = "_key";
  for (const JsonColumn& member : members) {
    std::string& name = rows.children.emplace_back(member.field()).name;
    if (!(key && name == "_key") && !(value && name == "_value")) continue;
    for (int number = 2; names.contains(name); ++number)
      name = fmt::format("{}_{}", member.type.name, number);
  }
  if (value) rows.children.emplace_back(value->field()).name = "_value";
  return rows;
}

std::optional<std::vector<JsonMember>> object_members(std::string_view value) {
  if (!value.starts_with('{')) return std::nullopt;
  const auto object = check_json(value);
  if (!object) return std::nullopt;
  std::vector<JsonMember> members = json_members(*object);
  std::vector<std::string_view> names;
  names.reserve(members.size());
  for (const JsonMember& member : members) names.emplace_back(member.name);
  std::ranges::sort(names);
  if (std::ranges::adjacent_find(names) != names.end() || !std::ranges::all_of(names, is_arrow_name))
    return std::nullopt;
  return members;
}

bool spells_key(const std::vector<JsonMember>& members, const std::vector<std::string>& key_members,
                std::string_view key) {
  std::vector<std::string> parts;
  parts.reserve(key_members.size());
  for (const std::string& name : key_members) {
    const auto member = std::ranges::find(members, name, &JsonMember::name);
    if (member == members.end() || member->value == "null") return false;
    parts.push_back(member->value.starts_with('"') ? json_text(member->value) : std::string(member->value));
  }
  const std::vector<std::string_view> views(parts.begin(), parts.end());
  std::string storage;
  const auto made = make_key(views, key_members, storage);
  return made && *made == key;
}

}  // namespace shoal
