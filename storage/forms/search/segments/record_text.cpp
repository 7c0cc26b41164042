#include "storage/forms/search/segments/record_text.hpp"

#include <algorithm>

namespace shoal {
namespace {

using Spelling = Joint::Spelling;

constexpr std::size_t glue_bytes_max = 1024;
constexpr std::size_t table_bytes_max = std::size_t{1} << 20;

/// Every table starts with these. A loose value is stored hidden and whole, and then its fields again.
enum FixedJoint : std::uint16_t { empty_joint, loose_joint, loose_end_joint };
static_assert(first_joint + loose_joint == first_loose_joint);

void append(std::string_view bytes, Symbol first, std::vector<Symbol>& out) {
  out.resize(out.size() + bytes.size());
  std::ranges::transform(bytes, out.end() - static_cast<std::ptrdiff_t>(bytes.size()),
                         [first](char byte) { return first + static_cast<unsigned char>(byte); });
}

/// Takes the symbols at the front of `text` that are bytes of one kind.
void take_bytes(std::span<const Symbol>& text, Symbol first, std::string& out) {
  std::size_t count = 0;
  while (count < text.size() && (text[count] & 0xff00) == first) ++count;
  out.resize(out.size() + count);
  std::ranges::transform(text.first(count), out.end() - static_cast<std::ptrdiff_t>(count),
                         [](Symbol symbol) { return static_cast<char>(symbol); });
  text = text.subspan(count);
}

}  // namespace

StoredRecord JointTable::decode(std::span<const Symbol> text) const {
  StoredRecord record;
  if (!text.empty()) text = text.subspan(1);
  take_bytes(text, first_hidden, record.key);
  record.value.reserve(3 * std::min<std::size_t>(text.size(), 4096));
  std::string content;
  while (!text.empty()) {
    const Joint& joint = joints[std::min<std::size_t>(text.front() - first_joint, joints.size() - 1)];
    text = text.subspan(1);
    record.value += joint.glue;
    content.clear();
    take_bytes(text, first_content, joint.spelling == Spelling::verbatim ? record.value : content);
    if (joint.spelling != Spelling::absent)
      spell_json(content, joint.spelling == Spelling::ascii_json, record.value);
    take_bytes(text, first_hidden, record.value);
  }
  return record;
}

RecordEncoder::RecordEncoder(FieldRule rule)
    : rule_(rule),
      table_{{{},
              {"", Joint::unknown_field, Joint::unknown_field, Spelling::absent},
              {"", Joint::unknown_field}}},
      joint_numbers_{{Joint{}, empty_joint}},
      successors_(table_.joints.size(), empty_joint) {}

void RecordEncoder::encode(std::string_view key, std::string_view value,
                           std::span<const std::string_view> searched, std::vector<Symbol>& out) {
  out.push_back(record_mark);
  append(key, first_hidden, out);
  const char* done = value.data();
  if (searched.empty() || searched.front().data() != done) out.push_back(first_joint + empty_joint);
  for (const std::string_view part : searched) {
    append({done, part.data()}, first_hidden, out);
    if (const std::size_t size = out.size(); !encode_jointed(part, out)) {
      out.resize(size);
      encode_loose(part, out);
    }
    done = part.data() + part.size();
  }
  append({done, value.data() + value.size()}, first_hidden, out);
}

bool RecordEncoder::encode_jointed(std::string_view value, std::vector<Symbol>& out) {
  last_joint_ = empty_joint;
  const char* done = value.data();
  bool fits = true;
  visit_fields(value, rule_, [&](const Field& field) {
    if (!fits) return;
    const char* const end = field.spelling.data() + field.spelling.size();
    if (field.kind == Field::Kind::json_null) {
      fits = add_joint({done, end}, std::nullopt, Spelling::verbatim, out) && list_field(field.name);
    } else {
      const std::string_view content = field.content(content_room_);
      const auto spelling = spelling_of(field, content);
      fits = spelling && add_joint({done, field.spelling.data()}, field.name, *spelling, out);
      append(content, first_content, out);
    }
    done = end;
  });
  return fits && add_joint({done, value.data() + value.size()}, std::nullopt, Spelling::verbatim, out);
}

void RecordEncoder::encode_loose(std::string_view value, std::vector<Symbol>& out) {
  out.push_back(first_joint + empty_joint);
  append(value, first_hidden, out);
  visit_fields(value, rule_, [&](const Field& field) {
    if (field.kind == Field::Kind::json_null) return;
    out.push_back(first_joint + loose_joint);
    append(field.content(content_room_), first_content, out);
  });
  out.push_back(first_joint + loose_end_joint);
}

std::optional<Spelling> RecordEncoder::spelling_of(const Field& field, std::string_view content) {
  if (field.kind == Field::Kind::bytes) return Spelling::verbatim;
  if (content.data() == field.spelling.data()) return Spelling::json;
  for (const Spelling spelling : {Spelling::json, Spelling::ascii_json}) {
    spelling_room_.clear();
    spell_json(content, spelling == Spelling::ascii_json, spelling_room_);
    if (spelling_room_ == field.spelling) return spelling;
  }
  return std::nullopt;
}

bool RecordEncoder::list_field(std::string_view name) {
  if (field_numbers_.contains(name)) return true;
  if (table_.fields.size() == joints_max || name.size() > glue_bytes_max || table_bytes_ > table_bytes_max)
    return false;
  field_numbers_.emplace(name, table_.fields.size());
  table_.fields.emplace_back(name);
  table_bytes_ += name.size();
  return true;
}

bool RecordEncoder::add_joint(std::string_view glue, std::optional<std::string_view> field, Spelling spelling,
                              std::vector<Symbol>& out) {
  const Joint& likely = table_.joints[successors_[last_joint_]];
  const bool same_field =
      likely.field_after == Joint::no_field ? !field : field == table_.fields[likely.field_after];
  if (!same_field || likely.glue != glue || likely.spelling != spelling ||
      likely.field_before != table_.joints[last_joint_].field_after) {
    if (glue.size() > glue_bytes_max || field.value_or("").size() > glue_bytes_max) return false;
    const auto named = field ? field_numbers_.find(*field) : field_numbers_.end();
    Joint joint{std::string(glue), table_.joints[last_joint_].field_after, Joint::no_field, spelling};
    if (field) joint.field_after = named != field_numbers_.end() ? named->second : table_.fields.size();
    auto known = joint_numbers_.find(joint);
    if (known == joint_numbers_.end()) {
      if (table_.joints.size() == joints_max || table_bytes_ > table_bytes_max) return false;
      if (field && !list_field(*field)) return false;
      table_bytes_ += glue.size();
      known = joint_numbers_.emplace(joint, table_.joints.size()).first;
      table_.joints.push_back(std::move(joint));
      successors_.push_back(empty_joint);
    }
    successors_[last_joint_] = known->second;
  }
  last_joint_ = successors_[last_joint_];
  out.push_back(first_joint + last_joint_);
  return true;
}

}  // namespace shoal
