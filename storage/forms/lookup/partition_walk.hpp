#pragma once

#include <vector>

#include "storage/forms/lookup/chunk.hpp"

namespace shoal {

/// Reads a partition's records as they are stored, in order of position and then key, however many chunks
/// hold them. The partition must outlive it.
class PartitionWalk {
 public:
  /// From the first record at or after a position.
  explicit PartitionWalk(const Partition& partition, std::uint64_t from = 0);

  /// The next record, verified, which lasts until the next call. Null at the end.
  Result<const EncodedRecord*> next();

 private:
  Result<> start();

  std::span<const Chunk> chunks_;
  std::uint64_t from_;
  std::vector<Chunk::Walk> walks_;
  /// The chunks that have a record left, with the next to be read at the top. Once it has been given out,
  /// it is at the back and no longer part of the heap.
  std::vector<std::size_t> heap_;
  bool started_ = false;
};

}  // namespace shoal
