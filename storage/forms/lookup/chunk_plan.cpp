#include "storage/forms/lookup/chunk_plan.hpp"

#include <shoal/errors.hpp>
#include "storage/forms/lookup/format.hpp"

namespace shoal {

std::uint64_t chunks_needed(const Tally& tally, std::uint64_t chunk_bytes_max) {
  constexpr std::uint64_t index_bytes_per_record = 13;
  const std::uint64_t bytes = std::max(tally.body_bytes + tally.records * RecordHeader::bytes_max,
                                       tally.records * index_bytes_per_record);
  const std::uint64_t room = chunk_bytes_max - chunk_header_bytes;
  // Chunks fill unevenly, so several are planned with a margin.
  return bytes <= room ? 1 : (bytes + bytes / 16) / room + 1;
}

Error too_many_chunks(std::uint32_t partition, std::uint64_t chunk_bytes_max) {
  return make_error(ErrorCode::too_large, "partition {} does not fit in the limit of {} chunks of {} bytes",
                    partition, partition_chunks_max, chunk_bytes_max);
}

std::vector<std::uint64_t> chunk_stamps(const Tally& tally, std::uint32_t chunks, PlaceInBuild place) {
  std::uint64_t stamp = place.dictionary_checksum;
  for (const std::uint64_t part : {tally.hash_sum, tally.records, std::uint64_t{place.partitions},
                                   std::uint64_t{place.partition}, std::uint64_t{chunks}}) {
    stamp = scramble(stamp + part);
  }
  std::vector<std::uint64_t> stamps(chunks);
  for (std::uint32_t chunk = 0; chunk < chunks; ++chunk) stamps[chunk] = scramble(stamp + chunk);
  return stamps;
}

}  // namespace shoal
