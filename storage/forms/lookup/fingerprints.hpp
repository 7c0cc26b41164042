#pragma once

#include "storage/forms/lookup/partition.hpp"

namespace shoal {

// A record's fingerprint is the high half of its position, and half of the hash of its stored bytes. That is
// enough to tell which records of a new build a node already has, for eight bytes each. If two different
// records should share one, the patched files fail their checksums, and are fetched whole.

struct FingerprintPage {
  std::vector<std::uint64_t> fingerprints;
  /// Where the next page starts, or 0 after the last.
  std::uint64_t next = 0;
};

/// In stored order. The first page is from 0.
Result<FingerprintPage> read_fingerprints(const Partition& partition, std::uint64_t from,
                                          std::size_t records_max = 65'536);

using FingerprintPages = std::function<Result<FingerprintPage>(std::uint64_t from)>;

/// Writes the patch that turns a base with those fingerprints into `wanted`. Gives up, and gives nothing, if
/// it would pass `bytes_max`.
Result<std::optional<FileSummary>> write_difference(const FingerprintPages& base, const Partition& wanted,
                                                    const std::string& path, std::uint64_t bytes_max);

}  // namespace shoal
