#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "storage/forms/lookup/chunk_index.hpp"
#include "storage/forms/lookup/partition.hpp"

namespace shoal {

/// An index file and its data file, mapped. Safe across threads.
///
/// A record is copied out of the mapping first and verified second, so what is returned is what was checked.
class Chunk {
 public:
  using Visit = std::function<bool(std::string_view key, std::string_view value)>;

  /// `name` is either of the two files.
  static Result<Chunk> open(const std::string& folder, ChunkFileName name, const ChunkSummary& summary,
                            DirectoryShape directory, std::shared_ptr<const ValueDecoder> decoder,
                            Opening opening);

  const ChunkIndex& index() const { return index_; }

  /// As ChunkIndex::guess_block(), for a lookup that has no others to overlap its waits for memory with.
  /// Positions are spread evenly, so it asks at once for the pages where its block and its record are likely
  /// to be. The exact line is seldom right, but finding the page costs as much as reading the line.
  std::uint32_t guess_block_alone(std::uint64_t position) const;
  void prefetch_record(std::uint32_t offset) const;

  /// Settles a lookup from what the index search gave. Sets its value if it is found.
  Lookup::Outcome resolve(Lookup& lookup, ChunkIndex::Match match, ValueBuffer& buffer) const;

  /// Whether a record starts at `offset`.
  Result<bool> starts_record(std::uint32_t offset) const;

  /// Visits records from the one at `offset`. Returns the offset of the one refused, or nothing at the end.
  Result<std::optional<std::uint32_t>> scan(std::uint32_t offset, const Visit& visit) const;

  /// A place in the data file and the index together, and the record that was last read there.
  struct Walk {
    std::uint32_t offset = chunk_header_bytes;
    std::uint32_t requested = 0;
    std::uint32_t entry = 0;
    IndexBlock block{};
    ValueBuffer buffer;
    EncodedRecord record;
  };

  /// Reads the first record at or after a position, as it is stored. False if there is none.
  Result<bool> seek(Walk& walk, std::uint64_t position) const;
  /// Reads the next.
  Result<bool> advance(Walk& walk) const;

 private:
  struct StoredRecord {
    std::string_view key;
    std::string_view value;
    std::uint32_t flags = 0;
    std::uint32_t end = 0;
    std::uint64_t hash = 0;
  };

  Chunk(ChunkIndex index, MappedFile data, const ChunkSummary& summary,
        std::shared_ptr<const ValueDecoder> decoder, std::string data_path);

  /// Copies a record into the buffer's unclaimed room. False if it is damaged.
  bool read(std::uint32_t offset, ValueBuffer& buffer, StoredRecord& record) const;
  /// Claims the record that was last read, and decompresses its value. False if that fails.
  bool restore(StoredRecord& record, ValueBuffer& buffer) const;
  /// For reading in order. `requested` is how far the disk has been asked to read.
  void read_ahead_of(std::uint32_t offset, std::uint32_t& requested) const;
  Error damage_at(std::uint32_t offset) const;
  Error index_damage() const;

  ChunkIndex index_;
  MappedFile data_;
  /// Where the last record ends, which is past `data_` if the file was cut short.
  std::uint64_t end_;
  std::uint64_t stamp_;
  std::uint32_t prefetch_bytes_;
  std::shared_ptr<const ValueDecoder> decoder_;
  std::string data_path_;
};

}  // namespace shoal
