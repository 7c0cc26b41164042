#include "storage/writes/searchable/tier_compressor.hpp"

#include <malloc.h>

#include "storage/base/priority.hpp"

namespace shoal {
namespace {

constexpr std::uint32_t trimmed_symbols_min = std::uint32_t{64} << 10;

}  // namespace

Result<std::shared_ptr<const SuccinctStore>> TierCompressor::compress(
    const std::vector<const WriteTier*>& sources, bool is_oldest, const std::function<Result<>()>& between) {
  std::vector<SuccinctStore::Part> parts;
  SegmentWriter writer(options_.rule);
  const std::uint32_t segment_symbols =
      std::min(options_.segment_symbols, options_.memory->segment_symbols_max());
  std::optional<LogMemory::BuildPermit> permit;
  const auto cut = [&]() -> Result<> {
    if (writer.symbols() == 0) return {};
    avoid_reserved_core();
    SHOAL_LET(part, write_part(writer));
    parts.push_back(std::move(part));
    // Each thread's heap would keep what its builds have freed.
    if (parts.back().segment->index().length() >= trimmed_symbols_min) ::malloc_trim(0);
    permit.reset();
    return between();
  };
  std::vector<TierReader> readers;
  readers.reserve(sources.size());
  for (const WriteTier* source : sources) readers.push_back(source->read({}, true));
  std::uint32_t group = 0;
  SHOAL_TRY(merge_tiers(std::move(readers), [&](TierEntry& entry) -> Result<bool> {
    if (!entry.value && is_oldest) return true;
    const std::uint32_t last_group = std::exchange(group, options_.group_of(entry.key));
    if (group != last_group || writer.symbols() >= segment_symbols) SHOAL_TRY(cut());
    if (!permit) permit.emplace(*options_.memory);
    SuccinctStore::add(writer, entry, options_.searched);
    return true;
  }));
  SHOAL_TRY(cut());
  return std::make_shared<const SuccinctStore>(std::move(parts));
}

Result<SuccinctStore::Part> TierCompressor::write_part(SegmentWriter& writer) {
  const std::uint64_t number = next_part_++;
  const std::string path = folder_.part_path(number);
  SHOAL_LET(summary, writer.finish(path, 0));
  for (const char* ending : {".data", ".index"}) {
    SHOAL_LET(file, File::open(path + ending, File::Mode::read));
    SHOAL_TRY(file.sync());
  }
  SHOAL_LET(part, SuccinctStore::Part::open(path, number, summary.stamp));
  SHOAL_TRY(part.segment->index().set_sample_rate(sample_rate_default));
  return part;
}

}  // namespace shoal
