#pragma once

#include <list>
#include <mutex>

#include "storage/rows/store_survey.hpp"
#include "storage/shards/shard_cursor.hpp"

namespace shoal {

/// The surveys of a node's partitions, whole or as far as they have got. It forgets the least recently used.
/// Safe across threads.
class PartitionSurveys {
 public:
  /// Names what was pushed to a partition, or else its writes.
  struct Key {
    std::uint64_t store_id = 0;
    std::uint64_t version = 0;
    /// 0 for what was pushed.
    std::uint64_t generation = 0;
    std::uint32_t partition = 0;

    auto operator<=>(const Key&) const = default;
  };

  struct Entry {
    /// Stands for the writes that were surveyed, or for the form in which `next` holds.
    std::uint64_t stamp = 0;
    StoreSurvey survey;
    /// Empty once it is whole.
    std::optional<ShardCursor> next;
  };
  using EntryPointer = std::shared_ptr<const Entry>;

  explicit PartitionSurveys(std::size_t bytes_max = std::size_t{16} << 20) : bytes_max_(bytes_max) {}

  /// Null if there is none.
  EntryPointer find(const Key& key);
  void put(const Key& key, EntryPointer entry);

 private:
  using Entries = std::list<std::pair<Key, EntryPointer>>;

  void erase(Entries::iterator place);

  std::size_t bytes_max_;
  std::mutex mutex_;
  /// The most recently used first.
  Entries entries_;
  std::map<Key, Entries::iterator> places_;
  std::size_t bytes_ = 0;
};

}  // namespace shoal
