#include "actors/replication/commit_queue.hpp"

#include <mutex>

#include <shoal/errors.hpp>
#include "storage/base/priority.hpp"

namespace shoal {
namespace {

/// Storing more takes over a millisecond, and so gives way to gets. Loads, repairs and moves do that.
constexpr std::size_t quick_keys_max = 256;
/// A worker goes on to the next commit by itself, which saves waking two threads. After this many it gives
/// other work a turn.
constexpr unsigned commits_in_a_row_max = 8;

Workload workload_for(std::size_t keys) {
  return keys <= quick_keys_max ? Workload::urgent : Workload::yielding;
}

}  // namespace

/// The actor adds to it, and a worker takes from it.
class CommitQueue::Waiting {
 public:
  void add(std::shared_ptr<Entry> entry) {
    const std::lock_guard lock(mutex_);
    keys_ += entry->key_count();
    entries_.push_back(std::move(entry));
  }

  /// Nothing if there are no entries.
  std::optional<Workload> workload() {
    const std::lock_guard lock(mutex_);
    return entries_.empty() ? std::nullopt : std::optional(workload_for(keys_));
  }

  /// Takes them all, unless they have become too many for a worker of that kind.
  Entries take(Workload workload) {
    const std::lock_guard lock(mutex_);
    if (workload == Workload::urgent && workload_for(keys_) != workload) return {};
    keys_ = 0;
    return std::exchange(entries_, {});
  }

 private:
  std::mutex mutex_;
  Entries entries_;
  std::size_t keys_ = 0;
};

Task<Result<>> CommitQueue::commit(std::shared_ptr<ReplicaData> data, std::shared_ptr<Entry> entry) {
  Answers answers(actor_);
  entry->done_ = answers.await_call(0, never);
  const auto [waiting, was_idle] = waiting_.try_emplace(data.get());
  if (was_idle) waiting->second = std::make_shared<Waiting>();
  waiting->second->add(entry);
  if (was_idle) actor_.start(drain(std::move(data)));
  (void)co_await answers;
  co_return entry->outcome_.value_or(Error{ErrorCode::timeout, "the node is stopping"});
}

Task<> CommitQueue::drain(std::shared_ptr<ReplicaData> data) {
  Waiting& waiting = *waiting_.at(data.get());
  while (const std::optional<Workload> workload = waiting.workload()) {
    (void)co_await actor_.blocking(*workload, [&] {
      unsigned commits = 0;
      while (commits < commits_in_a_row_max && store(*data, waiting.take(*workload))) ++commits;
      return commits;
    });
  }
  waiting_.erase(data.get());
}

bool CommitQueue::store(ReplicaData& data, const Entries& entries) {
  if (entries.empty()) return false;
  avoid_reserved_core();
  const Result<> stored = apply_and_sync(data, entries);
  for (const auto& entry : entries) {
    if (!entry->outcome_) entry->outcome_ = stored;
    entry->done_.send(AnyMessage());
  }
  return true;
}

Result<> CommitQueue::apply_and_sync(ReplicaData& data, const Entries& entries) {
  for (const auto& entry : entries) {
    if (auto admitted = entry->admit(); !admitted) entry->outcome_ = std::move(admitted);
  }
  SHOAL_LET(transaction, ReplicaData::Transaction::begin(data));
  for (const auto& entry : entries) {
    if (entry->outcome_) continue;
    if (auto applied = entry->apply(transaction); !applied) entry->outcome_ = std::move(applied);
  }
  for (const auto& entry : entries) {
    if (!entry->outcome_ && entry->on_lent && transaction.lend_dots()) entry->on_lent->send(AnyMessage());
  }
  auto committed = transaction.commit();
  for (const auto& entry : entries) entry->in_doubt = !committed && !entry->outcome_;
  return committed;
}

}  // namespace shoal
