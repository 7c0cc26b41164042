#pragma once

#include "storage/writes/replica_data.hpp"

namespace shoal {

/// Changes that are stored together, with one sync. It sees its own changes.
class ReplicaData::Transaction {
 public:
  /// A key that it has read, and may change. It lasts as long as the transaction does.
  class Edit {
   public:
    /// Empty if the key has none. The view lasts until the key is next set.
    std::string_view state() const { return state_; }

   private:
    friend class Transaction;

    std::uint32_t ring_ = 0;
    std::string_view engine_key_;
    std::string_view state_;
    /// Has the state if it is large, so that its room is given back when it is replaced.
    std::string large_state_;
    KeySums before_;
    KeySums after_;
  };

  /// Fails while the engine cannot be written, and then nothing has been changed.
  static Result<Transaction> begin(ReplicaData& data);

  Transaction(Transaction&& other) noexcept;
  ~Transaction();

  /// Reads the keys that it has not met yet.
  Result<std::vector<Edit*>> edit(std::span<const std::string_view> keys, std::span<const KeyDigest> digests);
  Result<Edit*> edit(std::string_view key);
  /// Replaces a key's state with a copy of this one. An empty one erases the key. Fails if it is malformed.
  Result<> set(Edit& edit, std::string_view state);
  /// The same with no copy, for a state that outlasts the transaction, and whose sums the caller has.
  static void set(Edit& edit, std::string_view state, const KeySums& sums) {
    edit.state_ = state;
    edit.after_ = sums;
  }

  Dot& last_dot() { return data_->last_dot_; }
  /// Whether peers may be sent states with new dots before commit() has stored them. The first time that a
  /// replica is asked, the answer is no, and commit() prepares for the next.
  bool lend_dots();

  void note_fence(std::uint64_t fence) { ledger_.fence = std::max(ledger_.fence, fence); }
  /// Makes a partition filled, but for the `holes` in it. Unless it is `taken_in`, it gains no gap by that.
  void mark_filled(std::uint32_t partition, const RingSet& holes, bool taken_in);

  /// After a failure the changes may turn out to have been stored, all together.
  Result<> commit();

 private:
  struct Edits;

  Transaction(ReplicaData& data, std::unique_lock<std::mutex> lock);

  std::unique_lock<std::mutex> lock_;
  ReplicaData* data_;
  Ledger ledger_;
  bool ledger_changed_ = false;
  std::unique_ptr<Edits> edits_;
};

}  // namespace shoal
