#pragma once

#include <cstdint>

namespace shoal {

/// How a user's file writes the values of a column. The numbers are stored in manifests.
enum class CellSpelling : std::uint8_t {
  standard,       ///< 1234.5 or 1,234.5, and dates that start with the year or name the month.
  decimal_comma,  ///< 1234,5 or 1.234,5.
  day_first,      ///< 31/01/2024.
  month_first,    ///< 01/31/2024.
};

}  // namespace shoal
