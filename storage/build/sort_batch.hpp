#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "storage/base/spill.hpp"
#include "storage/build/builder.hpp"
#include "storage/forms/lookup/chunk_plan.hpp"
#include "storage/forms/lookup/format.hpp"

namespace shoal {

/// As many records as are sorted in memory at once.
///
/// They are spilled as a run: in order of partition, position and key, then the offset at which each
/// partition starts and the last one ends. Among equal keys, the one that the policy keeps comes first.
class SortBatch {
 public:
  /// The batch takes up to half as much again as `capacity_bytes` while it is sorted.
  SortBatch(Spill& spill, const BuildOptions& options, std::size_t capacity_bytes);

  /// An empty batch has room for any record.
  bool has_room(const Record& record) const {
    return records_ < records_max_ &&
           SortRecord::bytes_for(record.key.size(), record.value.size()) <= capacity_ - used_;
  }
  bool empty() const { return records_ == 0; }

  Result<> add(const Record& record);

  /// Writes the run and empties the batch. Returns where the run's offsets are, and adds each record to its
  /// partition's tally.
  Result<std::uint64_t> spill_run(std::span<Tally> tallies);

 private:
  struct Entry {
    std::uint64_t position;
    std::uint32_t partition;
    std::uint32_t offset;
  };

  SortRecord& record_at(std::size_t offset) const {
    return *reinterpret_cast<SortRecord*>(bytes_.get() + offset);
  }
  Result<> set_value_aside(const Record& record, SortRecord& stored, char* offset_into);
  void hash_records(std::span<Tally> tallies);
  void sort_entries();
  bool precedes(const Entry& left, const Entry& right) const;

  Spill& spill_;
  const BuildOptions& options_;
  std::size_t capacity_;
  std::size_t records_max_;
  std::unique_ptr<char[]> bytes_;
  std::size_t used_ = 0;
  std::size_t records_ = 0;
  std::vector<Entry> entries_;
  std::vector<Entry> sorted_;
  std::vector<std::uint32_t> bucket_ends_;
};

}  // namespace shoal
