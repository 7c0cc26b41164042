#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "storage/base/value_buffer.hpp"
#include "storage/forms/lookup/manifest.hpp"
#include "storage/forms/lookup/search_method.hpp"
#include "storage/forms/reader/partition_reader.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {

/// Restores the values of one build. Safe across threads.
class ValueDecoder;
Result<std::shared_ptr<const ValueDecoder>> make_value_decoder(const Manifest& manifest);

class Chunk;

/// What opening asks of a chunk's files. Either way, every record is checked as it is read.
enum class Opening {
  strict,
  /// For files that are known to be damaged. Headers may be wrong, and a data file may have any size.
  lenient,
};

/// One partition's chunks, memory-mapped. Safe across threads, and holds no file descriptors.
/// A page that was cut off or could not be read stays damaged until the partition is opened again.
class Partition final : public PartitionReader {
 public:
  /// Maps the files named with `replica`. Fails with `damaged` if they are not the manifest's.
  static Result<std::shared_ptr<const Partition>> open(const std::string& folder, const Manifest& manifest,
                                                       std::uint32_t partition, std::uint32_t replica,
                                                       std::shared_ptr<const ValueDecoder> decoder,
                                                       Opening opening = Opening::strict);
  ~Partition() override;

  /// look_up() does the same with no copy, across partitions.
  Result<bool> get(std::span<KeyRead> reads, std::size_t& bytes_left) const override;
  Result<Cursor> scan(std::uint64_t cursor, SearchPage& page) const override;

  /// Asks the kernel to read the index files ahead of their first use.
  void preload_index() const;

  /// Visits records in stored order from `cursor` (0 is the start) until `visit` returns false; the record
  /// that it refused is not consumed. Returns the cursor to go on from, or nothing at the end.
  /// A cursor holds on every replica, and a made-up one is an `invalid` error.
  /// The views last until `visit` returns.
  Result<std::optional<std::uint64_t>> scan(
      std::uint64_t cursor,
      const std::function<bool(std::string_view key, std::string_view value)>& visit) const;

  /// The chunk that would hold a key, or null in a partition with no records.
  const Chunk* chunk_of(const KeyDigest& digest) const;

 private:
  friend class PartitionWalk;

  Partition();

  std::vector<Chunk> chunks_;
};

/// One key's lookup: the caller fills the first three fields, and look_up() the rest.
struct Lookup {
  enum class Outcome { missing, found, damaged, skipped };

  /// Null for a key that is to be skipped.
  const Partition* partition = nullptr;
  std::string_view key;
  KeyDigest digest;

  Outcome outcome = Outcome::skipped;
  /// A verified copy, which nothing that happens to the files can change. Lasts until the ValueBuffer is
  /// cleared.
  std::string_view value;
};

/// Looks up any number of keys, overlapping their cache misses. Damaged bytes are reported as such: never as
/// a value, and never as a missing key. Returns false, leaving lookups undone, if the values found would
/// pass `value_bytes_limit` in all.
[[nodiscard]] bool look_up(std::span<Lookup> lookups, ValueBuffer& buffer, std::size_t value_bytes_limit,
                           SearchMethod method = SearchMethod::directory);

}  // namespace shoal
