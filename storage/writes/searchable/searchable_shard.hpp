#pragma once

#include "storage/forms/search/segments/searchable_partition.hpp"
#include "storage/writes/replica_data.hpp"

namespace shoal {

class MultiStore;

/// Where a search or scan of a shard goes on from: first in what was pushed, and then in the writes.
struct ShardCursor {
  std::uint64_t base = 0;
  bool in_writes = false;
  /// In the engine.
  std::string key;
};

/// One replica of one partition of a searchable store: the **base** that was pushed, under the later writes.
/// A key that has any state among the writes, even a tombstone, hides its record in the base.
/// Safe across threads. Calls block.
class SearchableShard {
 public:
  /// Which of a key's values a reader sees.
  struct Visibility {
    UnixMs now = 0;
    bool last_write_wins = false;
  };

  /// `base` is null if nothing was pushed. `writes` must be in a SearchableEngine.
  SearchableShard(std::shared_ptr<const SearchablePartition> base, std::shared_ptr<const ReplicaData> writes,
                  std::uint32_t partition);

  /// A pushed record as a key's state. Every replica gives the same, so a write replaces it like any other.
  static std::string state_of_pushed(std::string_view value);
  /// Whether no write has a part in the state. Such a state is never stored.
  static bool is_only_pushed(const KeyState& state);

  const SearchablePartition* base() const { return base_.get(); }

  /// Adds matches until the page is full, and gives whether the shard is finished. A key matches if any of
  /// its live siblings does, and comes at most once whatever is written between the pages.
  Result<bool> search(const Matcher& matcher, Visibility visibility, ShardCursor& cursor,
                      SearchPage& page) const;
  /// The same for every key, with its state for a value. Some of those are dead.
  Result<bool> scan(ShardCursor& cursor, SearchPage& page) const;

  SegmentSet segments() const;
  FieldNames field_names() const;
  bool has_records() const;
  /// With its share of the writes that are not yet compressed.
  std::uint64_t bytes() const;
  /// Given how many were pushed. Takes time in proportion to the writes. If the shard has over 16 MiB of
  /// those, expired keys are counted until they are reclaimed.
  Result<std::uint64_t> count_records(std::uint64_t pushed, Visibility visibility) const;
  Result<bool> is_pushed(std::string_view key) const;

 private:
  const KeySums& written() const { return ledger_->partitions[partition_].sums; }
  Result<std::string> state_of(std::string_view key) const;
  Result<bool> pushed_matches(std::string_view key, const Matcher& matcher, std::uint64_t& work) const;
  /// The first live one. It is a view of `state`.
  Result<std::optional<std::string_view>> matching_value(std::string_view state, const Matcher& matcher,
                                                         Visibility visibility) const;
  /// Has `read` visit the range of keys that is left, and gives `take` each key and state until the page is
  /// full.
  template <class Read, class Take>
  Result<bool> page_through_writes(ShardCursor& cursor, SearchPage& page, const Read& read,
                                   const Take& take) const;

  std::shared_ptr<const SearchablePartition> base_;
  std::shared_ptr<const ReplicaData> writes_;
  std::shared_ptr<const Ledger> ledger_;
  const MultiStore* store_;
  std::uint32_t partition_;
};

}  // namespace shoal
