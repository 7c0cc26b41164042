#include "actors/routing/gathered_writes.hpp"

#include "actors/routing/write_request.hpp"

namespace shoal {
namespace {

/// One can be synced while the next travels.
constexpr unsigned under_way_max = 2;
constexpr std::size_t batch_keys_max = 512;
constexpr std::size_t batch_bytes_max = std::size_t{256} << 10;
/// A batch ends at its first write's deadline, so it takes none that has much longer.
constexpr Duration deadline_spread_max = 100ms;

bool is_plain(wire::Write::Reader write) {
  if (write.getUpdates().size() != 1 || write.getId() != 0 || write.hasReads() || write.hasWrites())
    return false;
  const auto update = write.getUpdates()[0];
  return (update.isDelete() || (update.isPut() && update.getPut().size() < batch_bytes_max)) &&
         !update.hasContext() && !update.hasOlder() && check_write(write);
}

std::string_view key_in(const Message<wire::Write>& request) {
  return as_view(request->getUpdates()[0].getKey());
}

}  // namespace

Reply<wire::Write> GatheredWrites::write(Message<wire::Write> request, CatalogPointer catalog,
                                         Time deadline) {
  const auto store =
      catalog && is_plain(*request) ? WritableStore::find(catalog, as_view(request->getStore())) : Error{};
  if (!store) {
    auto answer = co_await send_(request, deadline);
    co_return answer;
  }
  const std::vector<NodeId>& replicas = store->replicas(store->partitions_of({key_in(request)}).front());
  const auto queue = queues_.try_emplace({store->store->id, replicas}).first;
  Answers answers(actor_);
  join(queue->second, request, deadline, answers.await_call(0, deadline == never ? never : deadline + 1s));
  send_due(queue);
  const auto arrival = co_await answers;
  co_return with_type<wire::Write::Reply>(arrival.answer);
}

void GatheredWrites::join(Queue& queue, const Message<wire::Write>& request, Time deadline, ReplyTo waiter) {
  const Batch* last = queue.waiting.empty() ? nullptr : &queue.waiting.back();
  const bool fits = last != nullptr && last->keys.size() < batch_keys_max && last->bytes < batch_bytes_max &&
                    !last->keys.contains(key_in(request)) && deadline >= last->deadline &&
                    deadline - last->deadline < deadline_spread_max;
  Batch& batch = fits ? queue.waiting.back() : queue.waiting.emplace_back(Batch{.deadline = deadline});
  batch.requests.push_back(request);
  batch.waiters.push_back(std::move(waiter));
  batch.keys.insert(key_in(request));
  batch.bytes += request->totalSize().wordCount * sizeof(capnp::word);
}

/// Only the batch that is still filling ever waits.
void GatheredWrites::send_due(Queues::iterator queue) {
  std::deque<Batch>& waiting = queue->second.waiting;
  // This call counts as under way too, so that the queue outlasts a batch that fails at once.
  ++queue->second.under_way;
  while (!waiting.empty()) {
    const unsigned batches_under_way = queue->second.under_way - 1;
    const bool is_still_filling = waiting.size() == 1;
    if (is_still_filling && batches_under_way >= under_way_max) break;
    Batch batch = std::move(waiting.front());
    waiting.pop_front();
    ++queue->second.under_way;
    actor_.start(send(queue, std::move(batch)));
  }
  if (--queue->second.under_way == 0) queues_.erase(queue);
}

Task<> GatheredWrites::send_alone(Message<wire::Write> request, ReplyTo waiter, Time deadline) {
  const auto answer = co_await send_(request, deadline);
  waiter.send(answer ? Result<AnyMessage>(erase_type(*answer)) : answer.error());
}

Task<> GatheredWrites::send(Queues::iterator queue, Batch batch) {
  const auto fill = [&](wire::Write::Builder out) {
    out.setStore(batch.requests.front()->getStore());
    auto updates = out.initUpdates(batch.requests.size());
    for (unsigned index = 0; index < updates.size(); ++index)
      updates.setWithCaveats(index, batch.requests[index]->getUpdates()[0]);
  };
  const auto request =
      batch.requests.size() == 1 ? batch.requests.front() : Message<wire::Write>::build(fill, batch.bytes);
  const auto answer = co_await send_(request, batch.deadline);
  // None was applied, and a key that is lost must not fail the ones that merely travelled with it.
  const bool may_be_another_s =
      !answer && answer.error().code == ErrorCode::damaged && batch.requests.size() > 1;
  for (std::size_t index = 0; index < batch.waiters.size(); ++index) {
    if (may_be_another_s) {
      actor_.start(send_alone(batch.requests[index], batch.waiters[index], batch.deadline));
    } else {
      batch.waiters[index].send(answer ? Result<AnyMessage>(erase_type(*answer)) : answer.error());
    }
  }
  --queue->second.under_way;
  send_due(queue);
}

}  // namespace shoal
