#pragma once

#include "storage/forms/columns/records/columns_chunk.hpp"
#include "storage/forms/matching/search_page.hpp"

namespace shoal {

/// Writes one partition in the columns form. build_chunks() sorts records of any order for it.
///
/// Records come in the order of their digests, which is a random one, and neighbours in it have nothing in
/// common. So they are gathered into runs that fit in memory, and each run is sorted by key and cut into
/// pages. The bytes depend only on the records and the terms.
class ColumnsWriter {
 public:
  static constexpr std::uint64_t run_bytes_max = std::uint64_t{16} << 20;
  /// What a writer takes, beyond four times its largest value.
  static constexpr std::uint64_t memory_bytes = 3 * run_bytes_max;

  struct Terms {
    std::string folder;
    std::uint32_t partition = 0;
    /// Derived from the partition's records.
    std::uint64_t stamp = 0;
    /// A run takes at most half of this, and a chunk ends with the run that takes it past half.
    std::uint64_t chunk_bytes_max = ~std::uint64_t{0};
    /// Asked for each page. An error ends the work.
    std::function<Result<>()> check_wanted = [] { return Result<>(); };
  };

  explicit ColumnsWriter(Terms terms) : terms_(std::move(terms)) {}

  /// Keys are distinct, and positions do not fall.
  Result<> add(std::uint64_t position, StoredRecord record);
  /// Writes the run if it is full, and if a record at `next_position` may start another. add() does so too.
  Result<> make_room(std::uint64_t next_position);
  /// A partition with no records has no chunks.
  Result<std::vector<ChunkSummary>> finish();

 private:
  std::uint64_t run_bytes_wanted() const { return std::min(run_bytes_max, terms_.chunk_bytes_max / 2); }
  Result<> write_run();
  Result<> write_page(std::span<const StoredRecord> records);
  Result<> start_chunk();
  Result<> finish_chunk();

  Terms terms_;
  std::vector<StoredRecord> run_;
  std::uint64_t run_bytes_ = 0;
  std::uint64_t run_position_ = 0;
  std::uint64_t last_position_ = 0;
  std::optional<ColumnsChunkWriter> chunk_;
  std::vector<ChunkSummary> chunks_;
};

}  // namespace shoal
