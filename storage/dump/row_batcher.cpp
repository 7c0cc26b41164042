#include "storage/dump/row_batcher.hpp"

#include <shoal/errors.hpp>
#include "storage/base/base64.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal {
namespace {

Result<> add_bytes_or_text(const ArrowField& type, std::string_view bytes, ArrowJsonBuilder& builder) {
  return type.format == "z" ? builder.add_text(to_base64(bytes)) : builder.add_text(bytes);
}

}  // namespace

RowBatcher::RowBatcher(RowPlan plan) : plan_(std::move(plan)), schema_(plan_.schema()) {
  builders_.reserve(schema_.children.size());
  for (const ArrowField& column : schema_.children) builders_.emplace_back(column);
  for (std::size_t i = 0; i < plan_.members.size(); ++i) positions_.emplace(plan_.members[i].type.name, i);
}

Result<> RowBatcher::add(std::string_view key, std::string_view value) {
  const auto members = plan_.splits_objects ? object_members(value) : std::nullopt;
  if (!members && !plan_.value) return invalid("the value is not a JSON object, as the others are");
  if (plan_.key) {
    SHOAL_TRY(add_bytes_or_text(*plan_.key, key, builders_.front()));
  } else if (!members || !spells_key(*members, plan_.key_members, key)) {
    return invalid("the key is not what its value's key columns say");
  }
  if (members) {
    SHOAL_TRY(add_members(*members));
  } else if (plan_.is_value_json) {
    SHOAL_TRY(add_json(*plan_.value, value, builders_.back()));
  } else {
    SHOAL_TRY(add_bytes_or_text(plan_.value->type, value, builders_.back()));
  }
  for (ArrowJsonBuilder& builder : builders_)
    if (builder.rows() == rows_) SHOAL_TRY(builder.add_null());
  ++rows_;
  return {};
}

Result<> RowBatcher::add_members(const std::vector<JsonMember>& members) {
  const auto builders = builders_.begin() + (plan_.key ? 1 : 0);
  for (const JsonMember& member : members) {
    const auto found = positions_.find(member.name);
    if (found == positions_.end()) return invalid("the field {} has no column", quote(member.name));
    SHOAL_TRY(add_json(plan_.members[found->second], member.value, builders[found->second]));
  }
  if (members.size() == plan_.members.size()) return {};
  for (std::size_t i = 0; i < plan_.members.size(); ++i)
    if (builders[i].rows() == rows_)
      SHOAL_TRY(add_json(plan_.members[i], plan_.members[i].absent, builders[i]));
  return {};
}

Result<> RowBatcher::add_json(const JsonColumn& column, std::string_view json, ArrowJsonBuilder& builder) {
  if (column.spelling == JsonColumn::Spelling::same) return builder.add_json(json);
  respelt_.clear();
  if (const auto spelt = column.respell(json, respelt_); !spelt)
    return spelt.error().at("the field " + quote(column.type.name));
  return builder.add_json(respelt_);
}

bool RowBatcher::is_full() const {
  constexpr std::size_t rows_max = 65'536;
  constexpr std::size_t bytes_max = std::size_t{4} << 20;
  std::size_t bytes = 0;
  for (const ArrowJsonBuilder& builder : builders_) bytes += builder.bytes();
  return rows_ >= rows_max || bytes >= bytes_max;
}

ArrowBatch RowBatcher::finish() {
  ArrowBatch batch{.rows = std::exchange(rows_, 0)};
  batch.columns.reserve(builders_.size());
  for (ArrowJsonBuilder& builder : builders_) batch.columns.push_back(builder.finish());
  return batch;
}

}  // namespace shoal
