#pragma once

#include "storage/forms/columns/column.hpp"
#include "storage/forms/matching/field_names.hpp"
#include "storage/forms/matching/search_page.hpp"

namespace shoal {

/// The records of a page, taken apart. It refers to their bytes.
///
/// A **joint** is the text before a member's value, such as `,"level":`, or the text after the last one. A
/// record's **shape** is its list of joints. Each joint names the field that follows it, so a shape and the
/// fields' values give back every byte.
struct SplitRecords {
  struct Field {
    std::string name;
    std::uint32_t last_place = 0;
    std::uint32_t nulls = 0;
    /// Its other values, as they were written, and their rows.
    std::vector<std::string_view> values;
    RowNumbers rows;
  };

  /// In the order in which they first appear.
  std::vector<Field> fields;
  /// Each is a varint and then its text. The varint is 0 at a record's end, or else one more than the field.
  std::vector<std::string> joints;
  /// For each row, a varint for each joint. A value that is kept whole has none.
  std::vector<std::string> shapes;
  RowNumbers whole_rows;
};

/// Adds to `names` what add_field_names() would add for each record in turn.
SplitRecords split_records(std::span<const StoredRecord> records, FieldNames& names);

void add_field_names(std::string_view value, FieldNames& names);

}  // namespace shoal
