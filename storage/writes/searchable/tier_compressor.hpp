#pragma once

#include "storage/writes/searchable/multi_store_options.hpp"
#include "storage/writes/searchable/store_folder.hpp"
#include "storage/writes/searchable/write_tiers.hpp"

namespace shoal {

/// Writes the entries of several tiers as the segments of one SuccinctStore. One thread uses it at a time.
class TierCompressor {
 public:
  /// Both must outlive it.
  TierCompressor(const StoreFolder& folder, const MultiStoreOptions& options)
      : folder_(folder), options_(options) {}

  /// New parts get higher numbers than that.
  void number_after(std::uint64_t part) { next_part_ = part + 1; }

  /// If no tier is older than these, erased keys are dropped. `between` is called after each segment, and may
  /// call this again.
  Result<std::shared_ptr<const SuccinctStore>> compress(const std::vector<const WriteTier*>& sources,
                                                        bool is_oldest,
                                                        const std::function<Result<>()>& between);

 private:
  Result<SuccinctStore::Part> write_part(SegmentWriter& writer);

  const StoreFolder& folder_;
  const MultiStoreOptions& options_;
  std::uint64_t next_part_ = 0;
};

}  // namespace shoal
