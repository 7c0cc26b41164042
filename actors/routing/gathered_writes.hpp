#pragma once

#include <deque>

#include "actors/kit/request.hpp"
#include "actors/routing/writable_store.hpp"

namespace shoal {

/// A put or a delete of one key, with no context and the store's own quorums. It is within every limit.
struct PlainWrite {
  /// Larger values gain nothing from company.
  static constexpr std::size_t value_bytes_max = std::size_t{256} << 10;

  std::string_view key;
  /// None for a delete.
  std::optional<std::string_view> value;
  std::uint64_t ttl_ms = 0;
  std::uint64_t expires_unix_ms = 0;

  /// Nothing unless the request is one. It refers to the message.
  static std::optional<PlainWrite> of(wire::Write::Reader request);
};

/// Joins plain writes that come together, or while earlier ones are under way, into one request, since a
/// message costs far more than a key. Only keys with the same replicas are joined, so they succeed or fail
/// together. A write replaces one of the same key that is still waiting, as it would have once both were
/// stored. For one thread.
class GatheredWrites {
 public:
  class Receiver {
   public:
    virtual ~Receiver() = default;
    /// Called once for each write, never inside add().
    virtual void on_written(std::uint64_t tag, const Result<>& outcome) = 0;
  };

  using Done = std::function<void(const Result<>& outcome)>;
  /// Calls `done` on the same thread, perhaps at once, unless this is destroyed first.
  using Send = std::function<void(Message<wire::Write> request, Time deadline, Done done)>;

  /// A batch that is not full waits while `under_way_max` are on their way to the same replicas.
  GatheredWrites(unsigned under_way_max, Send send) : under_way_max_(under_way_max), send_(std::move(send)) {}

  /// The write is copied. Call send_due() once no more are at hand.
  void add(const WritableStore& store, const PlainWrite& write, Time deadline,
           std::shared_ptr<Receiver> receiver, std::uint64_t tag);
  void send_due();

 private:
  struct Batch;

  struct Queue {
    unsigned under_way = 0;
    /// Whether it is in `due_`.
    bool is_due = false;
    std::deque<std::shared_ptr<Batch>> waiting;
  };

  /// By store, and list of replicas.
  using Queues = std::map<std::tuple<std::uint64_t, std::vector<NodeId>>, Queue, std::less<>>;

  void mark_due(Queues::iterator queue);
  void finish(Queues::iterator queue, const std::shared_ptr<Batch>& batch, const Result<>& outcome);

  unsigned under_way_max_;
  Send send_;
  Queues queues_;
  std::vector<Queues::iterator> due_;
};

}  // namespace shoal
