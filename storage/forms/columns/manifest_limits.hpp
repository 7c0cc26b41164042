#pragma once

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"

namespace shoal {

struct ColdTable;

/// Whether its manifest is one that release 0.1 cannot read.
bool needs_third_format(const ColdTable& table);

// The manifest of one part of a table must fit in a message.

/// A segment counts as one chunk more than it has.
inline constexpr std::uint64_t manifest_chunks_max = 500'000;
inline constexpr std::uint64_t table_manifest_bytes_max = message_bytes_max - (std::uint64_t{1} << 20);

inline Result<> check_manifest_bytes(std::uint64_t bytes) {
  if (bytes <= table_manifest_bytes_max) return {};
  return make_error(
      ErrorCode::too_large,
      "the table's statistics and footers are past the limit of {} MiB\nAttach fewer objects to "
      "each table, or write larger ones.",
      table_manifest_bytes_max >> 20);
}

}  // namespace shoal
