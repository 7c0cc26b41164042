#pragma once

#include "storage/forms/matching/field_automaton.hpp"
#include "storage/forms/search/segments/needle_rows.hpp"
#include "storage/forms/search/segments/record_text.hpp"

namespace shoal {

/// Tests rows and records of a segment against a query by walking its index. It decodes no record.
class IndexSieve {
 public:
  /// The symbols of a record, from its mark on.
  struct Extent {
    Row mark = 0;
    std::uint32_t length = 0;
  };

  IndexSieve(const CompressedSuffixArray& index, const JointTable& table, const Matcher& matcher);

  const CompressedSuffixArray& index() const { return index_; }
  const Matcher& matcher() const { return matcher_; }
  std::size_t joints() const { return table_.joints.size(); }
  const Joint& joint(Symbol symbol) const {
    return table_.joints[std::min<std::size_t>(symbol - first_joint, table_.joints.size() - 1)];
  }
  bool excludes(std::uint16_t field) const {
    return field == Joint::no_field || (!wants_all_ && field != Joint::unknown_field && !wanted_[field]);
  }
  bool wants_all_fields() const { return wants_all_; }
  /// Of those that the table names.
  bool wants_any_field() const;
  /// Whether anything has been let through that only its whole record can confirm.
  bool is_in_doubt() const { return is_in_doubt_; }

  /// Adds the rows of the joints that come just before any of `ranges`, and that start a wanted field.
  Result<> add_field_starts(std::span<const RowRange> ranges, RowRanges& starts);
  /// Walks from each row to the joint that ends its field. That is cheaper than locating it.
  Result<> keep_in_fields(std::vector<Row>& rows);

  // These run the matcher's automaton along the text, so it must have one.

  /// Keeps the rows at which a match starts. With `are_joints`, it starts just after them.
  Result<> keep_starts(std::vector<Row>& rows, bool are_joints);
  Result<std::vector<Verdict>> judge(std::span<const Extent> records);

 private:
  /// Call it only for a hit, since it notes when the hit's field cannot be told.
  bool admits(std::uint16_t field);

  const CompressedSuffixArray& index_;
  const JointTable& table_;
  const Matcher& matcher_;
  bool wants_all_;
  std::vector<bool> wanted_;
  bool is_in_doubt_ = false;
};

}  // namespace shoal
