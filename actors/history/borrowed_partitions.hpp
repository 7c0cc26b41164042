#pragma once

#include <map>
#include <mutex>

#include "actors/versions/open_versions.hpp"

namespace shoal {

/// The partitions in a node's cache of history. The borrower fills and empties it, and a read takes from it
/// with no message. Safe across threads.
class BorrowedPartitions {
 public:
  /// A Retirement's `copy`, and a partition.
  using Key = std::pair<std::uint64_t, std::uint32_t>;

  struct Use {
    /// Higher for a later take(), and 0 before the first.
    std::uint64_t last_taken = 0;
    bool is_in_use = false;
  };

  /// Null if it is not there.
  std::shared_ptr<const HeldVersion> take(const Key& key);
  bool contains(const Key& key) const;
  Use use_of(const Key& key) const;

  void add(const Key& key, std::shared_ptr<const HeldVersion> partition);
  /// False if somebody still holds it.
  bool try_remove(const Key& key);
  /// Has take() give it no more. Those who hold it may go on.
  void withdraw(const Key& key);

  /// What is wrong with that partition on its device. An empty text means that nothing is.
  void note_damage(const Key& key, const std::string& text);
  std::map<Key, std::string> damage() const;

 private:
  struct Entry {
    std::shared_ptr<const HeldVersion> partition;
    std::uint64_t last_taken = 0;
    bool is_withdrawn = false;
  };

  mutable std::mutex mutex_;
  std::map<Key, Entry> entries_;
  std::map<Key, std::string> damage_;
  std::uint64_t takes_ = 0;
};

}  // namespace shoal
