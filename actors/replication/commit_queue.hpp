#pragma once

#include "actors/kit/condition.hpp"
#include "actors/replication/open_replicas.hpp"
#include "storage/writes/replica_transaction.hpp"

namespace shoal {

/// Stores changes to a node's replicas in the order that they come. Those that arrive while a store's last
/// sync is under way share the next.
class CommitQueue {
 public:
  /// A change. It owns all that it needs, since it may outlast the coroutine that waits for it.
  class Entry {
   public:
    virtual ~Entry() = default;

    /// Whether it may still be applied. Asked on a worker thread, just before its turn.
    virtual Result<> admit() = 0;
    virtual std::size_t key_count() const = 0;
    /// Called on a worker thread.
    virtual Result<> apply(ReplicaData::Transaction& transaction) = 0;

    /// Whether a failure was the sync's, so that the change may have been stored.
    bool in_doubt = false;
    /// If set, it is called once the change has been applied and before it is synced, provided that its dots
    /// may be lent to peers meanwhile.
    std::optional<ReplyTo> on_lent;

   private:
    friend class CommitQueue;
    std::optional<Result<>> outcome_;
    ReplyTo done_;
  };

  explicit CommitQueue(Actor& actor) : actor_(actor) {}

  /// Returns once the change is on disk, or has failed.
  Task<Result<>> commit(std::shared_ptr<ReplicaData> data, std::shared_ptr<Entry> entry);

 private:
  class Waiting;
  using Entries = std::vector<std::shared_ptr<Entry>>;

  Task<> drain(std::shared_ptr<ReplicaData> data);
  /// Gives each its outcome, and says whether there were any.
  static bool store(ReplicaData& data, const Entries& entries);
  static Result<> apply_and_sync(ReplicaData& data, const Entries& entries);

  Actor& actor_;
  /// For each replica that is being drained.
  std::map<const ReplicaData*, std::shared_ptr<Waiting>> waiting_;
};

}  // namespace shoal
