#pragma once

#include <cstdint>

namespace shoal {

/// What the chunks of a build are.
enum class BuildLayout : std::uint8_t {
  chunks,   ///< Records that are found by key alone.
  records,  ///< Searchable records, whose JSON members are their fields.
  lines,    ///< Searchable records that are one field each.
  flat,     ///< One searchable run of bytes. Its bytes count as its records.
  columns,  ///< Records whose fields are kept column by column.
  table,    ///< The objects of a table's part, whose rows have no key.
};

/// What a build is fast at. Every form of a version has the same records.
enum class FormKind : std::uint8_t { lookup, search, columns };

constexpr FormKind kind_of(BuildLayout layout) {
  switch (layout) {
    case BuildLayout::chunks:
      break;
    case BuildLayout::records:
    case BuildLayout::lines:
    case BuildLayout::flat:
      return FormKind::search;
    case BuildLayout::columns:
    case BuildLayout::table:
      return FormKind::columns;
  }
  return FormKind::lookup;
}

/// A search visits every partition, so a searchable build has few.
inline constexpr std::uint32_t searchable_partitions_default = 8;

}  // namespace shoal
