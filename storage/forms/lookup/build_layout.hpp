#pragma once

#include <cstdint>

namespace shoal {

/// What the chunks of a build are. In all but the first each is a segment: see storage/forms/search.
enum class BuildLayout : std::uint8_t {
  chunks,   ///< Records that are found by key alone.
  records,  ///< Searchable records, whose JSON members are their fields.
  lines,    ///< Searchable records that are one field each.
  flat,     ///< One searchable run of bytes. Its bytes count as its records.
};

/// A search visits every partition, so a searchable build has few.
inline constexpr std::uint32_t searchable_partitions_default = 8;

}  // namespace shoal
