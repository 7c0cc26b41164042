#pragma once

#include <cstdint>
#include <optional>

#include "storage/forms/lookup/format.hpp"
#include "storage/forms/lookup/mapped_file.hpp"
#include "storage/forms/lookup/search_method.hpp"

namespace shoal {

/// A mapped index file.
///
/// Searches trust what they read, and on damaged bytes still end quickly and in bounds. That is enough for a
/// hit, since the record proves itself. Any other result must be confirmed.
class ChunkIndex {
 public:
  /// A place in the index, and the offset that its entry gives: 0 when no entry has the position.
  struct Match {
    std::uint32_t block = 0;
    std::uint32_t offset = 0;
  };

  ChunkIndex(MappedFile file, DirectoryShape directory, std::uint32_t blocks, std::uint64_t stamp);

  // The steps of a search. Each asks for the memory that the next one reads.
  void prefetch_directory(std::uint64_t position) const;
  /// The block where the directory expects a position.
  std::uint32_t guess_block(std::uint64_t position) const;
  /// Only SearchMethod::directory uses `guess`.
  Match search(std::uint64_t position, SearchMethod method, std::uint32_t guess) const;

  /// Whether intact blocks give the same match.
  bool confirms(std::uint64_t position, Match match) const;

  /// The last offset in the index that is not past `offset`, or nothing if the index is damaged.
  std::optional<std::uint32_t> offset_at_or_before(std::uint32_t offset) const;

  /// The first block that does not end below the position, or else the last. Not verified.
  std::uint32_t block_for(std::uint64_t position) const;
  /// Nothing if it is damaged, or past the last.
  std::optional<IndexBlock> copy_of_block(std::uint32_t number) const;

  std::uint32_t blocks() const { return blocks_; }
  void prefetch_block(std::uint32_t number) const;
  void preload() const { file_.read_ahead(0, file_.bytes().size()); }

 private:
  const IndexBlock& block(std::uint32_t number) const;
  std::optional<IndexBlock> verified_block(std::uint32_t number) const;
  std::size_t slot_offset(std::uint64_t position) const;

  // Each gives the first block that does not end below the position, or else the last block.
  std::uint32_t bisect(std::uint64_t position, std::uint32_t low, std::uint32_t high) const;
  std::uint32_t interpolate(std::uint64_t position) const;
  std::uint32_t walk(std::uint64_t position, std::uint32_t from) const;

  MappedFile file_;
  DirectoryShape directory_;
  std::uint32_t blocks_;
  std::uint64_t stamp_;
};

}  // namespace shoal
