#pragma once

#include <deque>
#include <unordered_set>

#include "actors/kit/actor.hpp"
#include "actors/routing/writable_store.hpp"

namespace shoal {

/// Joins plain puts and deletes that come while earlier ones are under way into one request, since a message
/// costs far more than a key. Only keys with the same replicas are joined, so they succeed or fail together.
class GatheredWrites {
 public:
  using Send = std::function<Reply<wire::Write>(Message<wire::Write>, Time deadline)>;

  GatheredWrites(Actor& actor, Send send) : actor_(actor), send_(std::move(send)) {}

  /// Sends any write, by itself if it cannot be joined to others. `catalog` may be null.
  Reply<wire::Write> write(Message<wire::Write> request, CatalogPointer catalog, Time deadline);

 private:
  struct Batch {
    std::vector<Message<wire::Write>> requests;
    std::vector<ReplyTo> waiters;
    std::unordered_set<std::string_view> keys;
    std::size_t bytes = 0;
    Time deadline;
  };

  struct Queue {
    unsigned under_way = 0;
    std::deque<Batch> waiting;
  };

  /// By store, and list of replicas.
  using Queues = std::map<std::pair<std::uint64_t, std::vector<NodeId>>, Queue>;

  static void join(Queue& queue, const Message<wire::Write>& request, Time deadline, ReplyTo waiter);
  void send_due(Queues::iterator queue);
  Task<> send_alone(Message<wire::Write> request, ReplyTo waiter, Time deadline);
  Task<> send(Queues::iterator queue, Batch batch);

  Actor& actor_;
  Send send_;
  Queues queues_;
};

}  // namespace shoal
