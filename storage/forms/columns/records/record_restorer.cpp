#include "storage/forms/columns/records/record_restorer.hpp"

#include <shoal/errors.hpp>

#include "storage/base/varint.hpp"

namespace shoal {

Result<RecordRestorer> RecordRestorer::open(const RecordPage& page) {
  RecordRestorer restorer;
  restorer.record_bytes_ = page.outline().record_bytes;
  restorer.damage_ = page.damage();

  SHOAL_LET(joints, page.joints());
  for (const std::string_view stored : std::span(joints.values<std::string_view>(), joints.size)) {
    FieldReader reader(stored);
    const std::uint64_t follower = reader.varint();
    const std::size_t follower_bytes = follower < 0x80 ? 1 : 2;
    if (!reader.ok() || follower > page.fields().size() || stored.size() <= follower_bytes)
      return page.damage();
    Joint& joint = restorer.joints_.emplace_back(Joint{stored.substr(follower_bytes)});
    if (follower > 0) joint.field = follower - 1;
  }
  restorer.joint_texts_ = std::move(joints);

  SHOAL_LET(shapes, page.shapes());
  restorer.shapes_ = std::move(shapes);
  SHOAL_LET(whole_values, page.whole_values());
  restorer.whole_values_ = std::move(whole_values);
  for (const PageField& field : page.fields()) {
    SHOAL_LET(typed, page.typed_values(field));
    SHOAL_LET(exceptions, page.exceptions(field));
    restorer.fields_.push_back({field.spelling, std::move(typed), std::move(exceptions)});
  }
  return restorer;
}

Result<> RecordRestorer::restore(std::uint32_t row, std::string& value) const {
  const std::string_view shape = shapes_.values<std::string_view>()[row];
  if (shape.empty()) {
    const auto whole = whole_values_.at(row);
    if (!whole) return damage_;
    value.assign(*whole);
    return {};
  }
  value.clear();
  value.reserve(record_bytes_ / shapes_.size * 5 / 4);
  for (FieldReader reader(shape); !reader.finished();) {
    const std::uint64_t number = reader.varint();
    if (!reader.ok() || number >= joints_.size() || value.size() > record_bytes_) return damage_;
    const Joint& joint = joints_[number];
    value += joint.text;
    if (joint.field) fields_[*joint.field].spell(row, value);
  }
  return {};
}

void RecordRestorer::FieldValues::spell(std::uint32_t row, std::string& out) const {
  const auto place = typed.rows.empty() && row < typed.values.size ? row : typed.find(row);
  if (!place) {
    out += exceptions.at(row).value_or("null");
  } else if (spelling.notation == FieldSpelling::Notation::plain_text) {
    out += '"';
    out += typed.values.values<std::string_view>()[*place];
    out += '"';
  } else if (typed.values.type.is(TypeKind::integer)) {
    spelling.spell({.number = typed.values.values<std::int64_t>()[*place]}, out);
  } else {
    spelling.spell(typed.values.at(*place), out);
  }
}

}  // namespace shoal
