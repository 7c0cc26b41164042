#pragma once

#include <map>
#include <tuple>

#include "storage/forms/matching/fields.hpp"
#include "storage/forms/matching/search_page.hpp"
#include "storage/forms/search/index/suffix_array_builder.hpp"

namespace shoal {

// Records as the text of an index. Each is `record_mark`, its key, and then its fields' contents with joints
// around them. Marks and joints are not bytes, so nothing that a user stores can be taken for one.

inline constexpr Symbol record_mark = 1;
inline constexpr Symbol first_joint = 2;
/// Precedes each field of a value that could not be taken apart.
inline constexpr Symbol first_loose_joint = first_joint + 1;
inline constexpr std::size_t joints_max = 4096;
/// A byte of a field, which searches find.
inline constexpr Symbol first_content = 0x1100;
/// A byte that they do not find, such as a key's.
inline constexpr Symbol first_hidden = 0x1200;

constexpr Symbol content_symbol(char byte) {
  return first_content + static_cast<unsigned char>(byte);
}

constexpr Symbol hidden_symbol(char byte) {
  return first_hidden + static_cast<unsigned char>(byte);
}

/// What lies between two fields of a value, such as `","city":"`. A segment stores each joint once.
struct Joint {
  static constexpr std::uint16_t no_field = 0xffff;
  /// In a value that could not be taken apart, whose fields' names are not in the index.
  static constexpr std::uint16_t unknown_field = 0xfffe;

  /// How the content after a joint is written in the value.
  enum class Spelling : std::uint8_t { verbatim, json, ascii_json, absent };

  std::string glue;
  std::uint16_t field_before = no_field;
  std::uint16_t field_after = no_field;
  Spelling spelling = Spelling::verbatim;

  auto operator<=>(const Joint&) const = default;
};

struct JointTable {
  std::vector<Joint> joints;
  /// The fields' names, also of those that are always null.
  std::vector<std::string> fields;

  /// Restores a record from its symbols.
  StoredRecord decode(std::span<const Symbol> text) const;
};

/// Turns records into symbols, and collects their joints.
class RecordEncoder {
 public:
  explicit RecordEncoder(FieldRule rule);

  /// `searched` are the parts of `value` that have fields, in order. The rest of it is hidden.
  void encode(std::string_view key, std::string_view value, std::span<const std::string_view> searched,
              std::vector<Symbol>& out);

  const JointTable& table() const { return table_; }

 private:
  /// False if the value would not come back byte for byte, or the table is full.
  bool encode_jointed(std::string_view value, std::vector<Symbol>& out);
  void encode_loose(std::string_view value, std::vector<Symbol>& out);
  std::optional<Joint::Spelling> spelling_of(const Field& field, std::string_view content);
  /// False if the table has no room for it.
  bool list_field(std::string_view name);
  /// `field` is the name of the one after, if there is one.
  bool add_joint(std::string_view glue, std::optional<std::string_view> field, Joint::Spelling spelling,
                 std::vector<Symbol>& out);

  FieldRule rule_;
  JointTable table_;
  std::size_t table_bytes_ = 0;
  std::map<Joint, std::uint16_t> joint_numbers_;
  std::map<std::string, std::uint16_t, std::less<>> field_numbers_;
  /// The joint that last followed each. In a table it is always right, and saves the look-ups.
  std::vector<std::uint16_t> successors_;
  std::uint16_t last_joint_ = 0;
  std::string content_room_;
  std::string spelling_room_;
};

}  // namespace shoal
