#pragma once

#include <span>

#include "storage/forms/matching/field_names.hpp"
#include "storage/forms/matching/search_page.hpp"

namespace shoal {

/// Where a page belongs.
struct PagePlace {
  std::uint64_t stamp = 0;
  std::uint32_t number = 0;
  std::uint64_t run_position = 0;
};

/// The bytes of a page, which RecordPage reads. The records are in the order of their keys, and within a
/// page's limits. Their fields' names are added to `names`.
std::string encode_record_page(std::span<const StoredRecord> records, const PagePlace& place,
                               FieldNames& names);

}  // namespace shoal
