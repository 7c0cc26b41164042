#pragma once

#include "actors/history/borrowed_partitions.hpp"
#include "actors/kit/request.hpp"

namespace shoal {

/// Decides which partitions have room in a node's cache of history. It touches no file.
///
/// Room is set aside before a partition is fetched. The one that was read longest ago makes way, unless a
/// read holds it. One that has only just come is kept until its reader has had time to take it. Reading ahead
/// takes at most half the room, and gives way to a read that is waiting. A partition that is larger than the
/// whole cache may be there alone.
class LoanBook {
 public:
  using Key = BorrowedPartitions::Key;

  enum class Need { now, ahead };

  LoanBook(BorrowedPartitions& partitions, std::string folder, std::uint64_t bytes_max)
      : partitions_(partitions), folder_(std::move(folder)), bytes_max_(bytes_max) {}

  bool is_empty() const { return loans_.empty(); }
  bool has(const Key& key) const { return loans_.contains(key); }
  /// Whether a read can take it.
  bool is_ready(const Key& key) const;
  const std::string& folder_of(const Key& key) const { return loans_.at(key).folder; }

  /// False if there is no room at present.
  bool begin(const Key& key, std::uint64_t bytes, Need need, Time now);
  /// A read is waiting for a partition that has been begun.
  void hasten(const Key& key, Time now);
  void finish(const Key& key, std::shared_ptr<const HeldVersion> partition, Time now);
  /// For one that has been begun, and will not be finished.
  void abandon(const Key& key);

  /// Reads are given it no more, and it goes in a sweep() once none holds it.
  void withdraw(const Key& key);
  void withdraw_copy(std::uint64_t copy);
  void sweep();
  std::set<std::uint64_t> copies() const;

  /// The folders of partitions that have gone. Remove them before writing any other.
  std::vector<std::string> take_unused_folders() { return std::exchange(unused_folders_, {}); }

 private:
  struct Loan {
    std::string folder;
    std::uint64_t bytes = 0;
    Need need = Need::now;
    bool has_arrived = false;
    bool is_withdrawn = false;
    /// If nobody has taken it.
    Time kept_until = never;
  };

  bool is_awaiting_reader(const Key& key, const Loan& loan, Time now) const;
  bool may_read_ahead(std::uint64_t bytes, Time now) const;
  bool evict_one(Need need, Time now);
  bool try_remove(const Key& key);

  BorrowedPartitions& partitions_;
  std::string folder_;
  std::uint64_t bytes_max_;
  std::uint64_t bytes_ = 0;
  std::uint64_t loans_begun_ = 0;
  std::map<Key, Loan> loans_;
  std::vector<std::string> unused_folders_;
};

}  // namespace shoal
