#pragma once

#include <vector>

#include "storage/base/spill.hpp"

namespace shoal {

// How a partition's records decide its chunks. A build and a patch agree on it, and so write the same bytes.

/// A summary of some records that does not depend on their order.
struct Tally {
  std::uint64_t records = 0;
  std::uint64_t body_bytes = 0;
  std::uint64_t hash_sum = 0;

  void add(const SortRecord& record) {
    add(Tally{1, std::uint64_t{record.key_bytes} + record.value_bytes, record.hash});
  }
  void add(const Tally& other) {
    records += other.records;
    body_bytes += other.body_bytes;
    hash_sum += other.hash_sum;
  }
};

/// The first count to try.
std::uint64_t chunks_needed(const Tally& tally, std::uint64_t chunk_bytes_max);
/// The next, after a chunk has grown too large.
constexpr std::uint64_t more_chunks(std::uint64_t count) {
  return count + 1 + count / 4;
}
Error too_many_chunks(std::uint32_t partition, std::uint64_t chunk_bytes_max);

struct PlaceInBuild {
  std::uint32_t partition = 0;
  std::uint32_t partitions = 0;
  /// 0 if the build is not compressed.
  std::uint64_t dictionary_checksum = 0;
};

std::vector<std::uint64_t> chunk_stamps(const Tally& tally, std::uint32_t chunks, PlaceInBuild place);

}  // namespace shoal
