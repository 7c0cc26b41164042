#include "storage/forms/columns/records/split_records.hpp"

#include <algorithm>
#include <numeric>
#include <unordered_map>
#include <unordered_set>

#include "storage/base/varint.hpp"
#include "storage/forms/columns/records/page_outline.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal {
namespace {

constexpr std::size_t split_value_bytes_max = std::size_t{1} << 20;
constexpr std::size_t split_depth_max = 64;
constexpr std::size_t counted_names_max = 16384;

/// Every query reads a page's outline, which names that are really data would swell. So past this many names,
/// only those that several records have become fields.
constexpr std::size_t unquestioned_fields = 256;
constexpr std::uint32_t common_name_records_min = 8;

class RecordSplitter {
 public:
  explicit RecordSplitter(std::span<const StoredRecord> records) : records_(records) {}

  SplitRecords run(FieldNames& field_names) {
    std::vector<std::optional<std::vector<Member>>> objects;
    objects.reserve(records_.size());
    for (std::uint32_t row = 0; row < records_.size(); ++row) objects.push_back(find_members(row));
    admit_common_names();

    split_.shapes.resize(records_.size());
    std::unordered_set<std::string_view> flat_shapes;
    for (std::uint32_t row = 0; row < records_.size(); ++row) {
      const auto& members = objects[row];
      const bool is_split = members && can_split(*members);
      if (is_split) {
        take_apart(row, *members);
      } else {
        split_.whole_rows.push_back(row);
      }
      // A record with nothing nested has the names of any other with its shape.
      const bool is_flat = is_split && std::ranges::none_of(*members, &Member::is_nested);
      if (!is_flat || flat_shapes.insert(split_.shapes[row]).second)
        add_field_names(records_[row].value, field_names);
    }
    return std::move(split_);
  }

 private:
  struct Member {
    std::uint32_t name = 0;
    /// Of its value, within the record's.
    std::uint32_t offset = 0;
    std::uint32_t bytes = 0;
    bool is_nested = false;
  };

  struct Name {
    std::string_view text;
    std::uint32_t records = 0;
    std::optional<std::uint32_t> last_row;
    bool is_admitted = false;
    std::optional<std::uint32_t> field;
  };

  /// Nothing for a value that is to be kept whole.
  std::optional<std::vector<Member>> find_members(std::uint32_t row) {
    const std::string_view value = records_[row].value;
    const std::size_t start = value.find_first_not_of(" \t\r\n");
    if (value.size() > split_value_bytes_max || start == std::string_view::npos || value[start] != '{')
      return {};
    const auto object = check_json(value, split_depth_max);
    if (!object) return {};
    std::vector<JsonMember> found = json_members(*object);
    if (found.size() > page_fields_max || names_.size() + found.size() > counted_names_max) return {};

    std::vector<Member> members;
    members.reserve(found.size());
    for (JsonMember& member : found) {
      if (member.name.size() > page_name_bytes_max) return {};
      const auto [entry, is_new] = name_numbers_.try_emplace(std::move(member.name), names_.size());
      if (is_new) names_.push_back({entry->first});
      if (std::exchange(names_[entry->second].last_row, row) == row) return {};
      members.push_back({entry->second, static_cast<std::uint32_t>(member.value.data() - value.data()),
                         static_cast<std::uint32_t>(member.value.size()),
                         member.value.starts_with('{') || member.value.starts_with('[')});
    }
    for (const Member& member : members) ++names_[member.name].records;
    return members;
  }

  void admit_common_names() {
    std::vector<std::uint32_t> ranking(names_.size());
    std::iota(ranking.begin(), ranking.end(), 0);
    std::ranges::stable_sort(ranking, std::greater(),
                             [&](std::uint32_t name) { return names_[name].records; });
    const std::uint32_t records_min = std::min<std::size_t>(common_name_records_min, records_.size());
    for (std::size_t rank = 0; rank < std::min(ranking.size(), page_fields_max); ++rank) {
      Name& name = names_[ranking[rank]];
      name.is_admitted = rank < unquestioned_fields || name.records >= records_min;
    }
  }

  bool can_split(std::span<const Member> members) const {
    return split_.joints.size() + members.size() < page_joints_max &&
           std::ranges::all_of(members,
                               [&](const Member& member) { return names_[member.name].is_admitted; });
  }

  void take_apart(std::uint32_t row, std::span<const Member> members) {
    const std::string_view value = records_[row].value;
    std::size_t taken = 0;
    for (std::uint32_t place = 0; place < members.size(); ++place) {
      const Member& member = members[place];
      Name& name = names_[member.name];
      if (!name.field) {
        name.field = split_.fields.size();
        split_.fields.push_back({std::string(name.text), place});
      }
      add_joint(row, value.substr(taken, member.offset - taken), *name.field + 1);
      taken = member.offset + member.bytes;

      SplitRecords::Field& field = split_.fields[*name.field];
      field.last_place = std::max(field.last_place, place);
      const std::string_view json = value.substr(member.offset, member.bytes);
      if (json == "null") {
        ++field.nulls;
      } else {
        field.values.push_back(json);
        field.rows.push_back(row);
      }
    }
    add_joint(row, value.substr(taken), 0);
  }

  /// A joint's text holds the name of what follows, so the text alone tells joints apart.
  void add_joint(std::uint32_t row, std::string_view text, std::uint32_t follower) {
    const auto [entry, is_new] = joint_numbers_.try_emplace(text, split_.joints.size());
    if (is_new) {
      put_varint(split_.joints.emplace_back(), follower);
      split_.joints.back() += text;
    }
    put_varint(split_.shapes[row], entry->second);
  }

  std::span<const StoredRecord> records_;
  std::vector<Name> names_;
  std::unordered_map<std::string, std::uint32_t> name_numbers_;
  std::unordered_map<std::string_view, std::uint32_t> joint_numbers_;
  SplitRecords split_;
};

}  // namespace

SplitRecords split_records(std::span<const StoredRecord> records, FieldNames& names) {
  return RecordSplitter(records).run(names);
}

void add_field_names(std::string_view value, FieldNames& names) {
  visit_fields(value, FieldRule::members, [&](const Field& field) { names.add(field.name); });
}

}  // namespace shoal
