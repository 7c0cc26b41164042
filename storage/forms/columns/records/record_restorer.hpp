#pragma once

#include "storage/forms/columns/records/record_page.hpp"

namespace shoal {

/// Puts the values of a page together again, byte for byte. Opening it decodes the whole page.
class RecordRestorer {
 public:
  static Result<RecordRestorer> open(const RecordPage& page);

  /// Replaces `value`. Rows may come in any order.
  Result<> restore(std::uint32_t row, std::string& value) const;

 private:
  struct Joint {
    std::string_view text;
    /// The field that follows it, unless it ends a record.
    std::optional<std::uint32_t> field;
  };

  struct FieldValues {
    FieldSpelling spelling;
    SparseValues typed;
    SparseTexts exceptions;

    void spell(std::uint32_t row, std::string& out) const;
  };

  RecordRestorer() = default;

  Column joint_texts_;
  std::vector<Joint> joints_;
  Column shapes_;
  std::vector<FieldValues> fields_;
  SparseTexts whole_values_;
  std::uint64_t record_bytes_ = 0;
  Error damage_;
};

}  // namespace shoal
