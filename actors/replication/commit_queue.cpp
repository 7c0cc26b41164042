#include "actors/replication/commit_queue.hpp"

#include <shoal/errors.hpp>
#include "storage/base/priority.hpp"

namespace shoal {
namespace {

/// Storing more takes over a millisecond, and so gives way to gets. Loads, repairs and moves do that.
constexpr std::size_t quick_keys_max = 128;

}  // namespace

Task<Result<>> CommitQueue::commit(std::shared_ptr<ReplicaData> data, std::shared_ptr<Entry> entry) {
  Answers answers(actor_);
  entry->done_ = answers.await_call(0, never);
  const auto [waiting, was_idle] = waiting_.try_emplace(data.get());
  waiting->second.push_back(entry);
  if (was_idle) actor_.start(drain(std::move(data)));
  (void)co_await answers;
  co_return entry->outcome_.value_or(Error{ErrorCode::timeout, "the node is stopping"});
}

Task<> CommitQueue::drain(std::shared_ptr<ReplicaData> data) {
  for (Entries& waiting = waiting_.at(data.get()); !waiting.empty();) {
    const Entries entries = std::exchange(waiting, {});
    std::size_t keys = 0;
    for (const auto& entry : entries) {
      if (auto admitted = entry->admit(); !admitted) entry->outcome_ = std::move(admitted);
      keys += entry->key_count();
    }
    const Workload workload = keys <= quick_keys_max ? Workload::urgent : Workload::yielding;
    const auto stored = co_await actor_.blocking(workload, [&] { return store(*data, entries); });
    for (const auto& entry : entries) {
      if (!entry->outcome_) entry->outcome_ = stored;
      entry->done_.send(AnyMessage());
    }
  }
  waiting_.erase(data.get());
}

Result<> CommitQueue::store(ReplicaData& data, const Entries& entries) {
  avoid_reserved_core();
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
