#include "storage/forms/lookup/partition_walk.hpp"

#include <algorithm>
#include <utility>

#include <shoal/errors.hpp>

namespace shoal {

PartitionWalk::PartitionWalk(const Partition& partition, std::uint64_t from)
    : chunks_(partition.chunks_), from_(from), walks_(chunks_.size()) {}

Result<> PartitionWalk::start() {
  for (std::size_t chunk = 0; chunk < chunks_.size(); ++chunk) {
    SHOAL_LET(found, chunks_[chunk].seek(walks_[chunk], from_));
    if (found) heap_.push_back(chunk);
  }
  return {};
}

Result<const EncodedRecord*> PartitionWalk::next() {
  // Keys of one position share a chunk, so positions alone decide between chunks.
  const auto later = [this](std::size_t left, std::size_t right) {
    return walks_[left].record.position > walks_[right].record.position;
  };
  if (!std::exchange(started_, true)) {
    SHOAL_TRY(start());
    std::ranges::make_heap(heap_, later);
  } else if (!heap_.empty()) {
    SHOAL_LET(found, chunks_[heap_.back()].advance(walks_[heap_.back()]));
    if (found) std::ranges::push_heap(heap_, later);
    if (!found) heap_.pop_back();
  }
  if (heap_.empty()) return static_cast<const EncodedRecord*>(nullptr);
  std::ranges::pop_heap(heap_, later);
  return &std::as_const(walks_[heap_.back()].record);
}

}  // namespace shoal
