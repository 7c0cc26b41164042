#include "apps/shoal/pushes/build_flags.hpp"

#include <shoal/text.hpp>

#include "apps/shoal/console.hpp"
#include "apps/shoal/stores/quorum_flags.hpp"

namespace shoal {

std::vector<Flag> record_flags() {
  return joined(
      key_flags(),
      file_flags("csv, tsv, jsonl, json, avro, parquet, arrow, dump, lines or flat; usually detected"));
}

std::vector<Flag> build_flags() {
  return joined(joined(record_flags(), version_flags()), schema_flags());
}

std::string describe_content(std::uint64_t records, bool is_flat, std::uint64_t bytes) {
  return fmt::format("{}, {}", count_of(records, is_flat ? "byte" : "record"), format_size(bytes));
}

}  // namespace shoal
