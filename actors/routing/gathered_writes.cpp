#include "actors/routing/gathered_writes.hpp"

#include <tsl/robin_map.h>

#include "actors/routing/write_request.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

constexpr std::size_t batch_writes_max = 512;
constexpr std::size_t batch_bytes_max = std::size_t{256} << 10;
/// What an update takes in a message, beside its key and its value.
constexpr std::size_t update_bytes = 80;
/// A batch ends at its first write's deadline, so it takes none that has much longer.
constexpr Duration deadline_spread_max = 100ms;

}  // namespace

std::optional<PlainWrite> PlainWrite::of(wire::Write::Reader request) {
  if (request.getUpdates().size() != 1 || request.getId() != 0 || request.hasReads() || request.hasWrites())
    return std::nullopt;
  const auto update = request.getUpdates()[0];
  const bool is_put = update.isPut() && update.getPut().size() < value_bytes_max;
  if ((!is_put && !update.isDelete()) || update.hasContext() || update.hasOlder() || !check_write(request))
    return std::nullopt;
  return PlainWrite{as_view(update.getKey()), is_put ? std::optional(as_view(update.getPut())) : std::nullopt,
                    update.getTtlMs(), update.getExpiresUnixMs()};
}

struct GatheredWrites::Batch {
  struct Update {
    /// Where the key is in `bytes`. The value follows it.
    std::size_t start = 0;
    std::size_t key_bytes = 0;
    std::optional<std::size_t> value_bytes;
    std::uint64_t ttl_ms = 0;
    std::uint64_t expires_unix_ms = 0;
  };

  struct Waiter {
    std::shared_ptr<Receiver> receiver;
    std::uint64_t tag = 0;
    std::size_t update = 0;
  };

  std::string_view key_of(const Update& update) const { return {&bytes[update.start], update.key_bytes}; }

  /// Gives the place of its update, or nothing if it has no room for the write.
  std::optional<std::size_t> add(const PlainWrite& write, Time write_deadline) {
    if (waiters.size() >= batch_writes_max || bytes.size() >= batch_bytes_max || write_deadline < deadline ||
        write_deadline - deadline >= deadline_spread_max)
      return std::nullopt;
    const auto [known, is_new] = places.try_emplace(std::hash<std::string_view>()(write.key), updates.size());
    if (!is_new && key_of(updates[known->second]) != write.key) return std::nullopt;
    Update update{bytes.size(), write.key.size(), std::nullopt, write.ttl_ms, write.expires_unix_ms};
    if (write.value) update.value_bytes = write.value->size();
    if (is_new) updates.emplace_back();
    updates[known->second] = update;
    bytes.append(write.key).append(write.value.value_or(""));
    return known->second;
  }

  Message<wire::Write> request(std::size_t first, std::size_t count) const {
    const auto fill = [&](wire::Write::Builder out) {
      out.setStore(store);
      auto list = out.initUpdates(count);
      for (unsigned index = 0; index < count; ++index) {
        const Update& update = updates[first + index];
        auto one = list[index];
        one.setKey(as_data(key_of(update)));
        if (update.value_bytes) {
          one.setPut(as_data({bytes.data() + update.start + update.key_bytes, *update.value_bytes}));
        } else {
          one.setDelete();
        }
        one.setTtlMs(update.ttl_ms);
        one.setExpiresUnixMs(update.expires_unix_ms);
      }
    };
    return Message<wire::Write>::build(fill, (bytes.size() / updates.size() + update_bytes) * count + 256);
  }

  /// Tells the waiters for those updates.
  void answer(std::size_t first, std::size_t count, const Result<>& outcome) const {
    for (const Waiter& waiter : waiters) {
      if (waiter.update - first < count) waiter.receiver->on_written(waiter.tag, outcome);
    }
  }

  std::string store;
  Time deadline;
  std::string bytes;
  std::vector<Update> updates;
  /// Of the updates, by their keys' hashes.
  tsl::robin_map<std::size_t, std::size_t> places;
  std::vector<Waiter> waiters;
};

void GatheredWrites::add(const WritableStore& store, const PlainWrite& write, Time deadline,
                         std::shared_ptr<Receiver> receiver, std::uint64_t tag) {
  const bool is_one_node = store.catalog->ring.nodes.size() == 1;
  const std::vector<NodeId>& replicas =
      store.replicas(is_one_node ? 0 : digest_of(write.key).partition(store.partitions()));
  auto queue = queues_.find(std::tie(store.store->id, replicas));
  if (queue == queues_.end()) queue = queues_.try_emplace({store.store->id, replicas}).first;
  mark_due(queue);

  auto& waiting = queue->second.waiting;
  std::optional<std::size_t> place = waiting.empty() ? std::nullopt : waiting.back()->add(write, deadline);
  if (!place) {
    waiting.push_back(std::make_shared<Batch>(Batch{std::string(store.name), deadline}));
    place = waiting.back()->add(write, deadline);
  }
  waiting.back()->waiters.push_back({std::move(receiver), tag, place.value()});
}

void GatheredWrites::mark_due(Queues::iterator queue) {
  if (!std::exchange(queue->second.is_due, true)) due_.push_back(queue);
}

/// Only the batch that is still filling ever waits. A queue stays marked while it is sent from, so that it
/// outlasts a batch that fails at once.
void GatheredWrites::send_due() {
  for (const Queues::iterator queue : std::exchange(due_, {})) {
    auto& waiting = queue->second.waiting;
    while (waiting.size() > 1 || (waiting.size() == 1 && queue->second.under_way < under_way_max_)) {
      const std::shared_ptr<Batch> batch = std::move(waiting.front());
      waiting.pop_front();
      ++queue->second.under_way;
      send_(batch->request(0, batch->updates.size()), batch->deadline,
            [this, queue, batch](const Result<>& outcome) { finish(queue, batch, outcome); });
    }
    queue->second.is_due = false;
    if (queue->second.under_way == 0) queues_.erase(queue);
  }
}

void GatheredWrites::finish(Queues::iterator queue, const std::shared_ptr<Batch>& batch,
                            const Result<>& outcome) {
  // The next batch goes first, so that the disk works while these are answered.
  --queue->second.under_way;
  mark_due(queue);
  send_due();

  // None was applied, and a key that is lost must not fail the ones that merely travelled with it.
  const bool may_be_another_s =
      !outcome && outcome.error().code == ErrorCode::damaged && batch->updates.size() > 1;
  if (!may_be_another_s) return batch->answer(0, batch->updates.size(), outcome);
  for (std::size_t place = 0; place < batch->updates.size(); ++place) {
    send_(batch->request(place, 1), batch->deadline,
          [batch, place](const Result<>& own) { batch->answer(place, 1, own); });
  }
}

}  // namespace shoal
