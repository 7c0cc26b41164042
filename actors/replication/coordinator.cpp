#include "actors/replication/coordinator.hpp"

#include <algorithm>
#include <cassert>
#include <numeric>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/replication/coordinated_write.hpp"
#include "actors/routing/quorum_read.hpp"
#include "storage/base/memory_budget.hpp"

namespace shoal {
namespace {

/// How long a read of more replicas than the write needs may hold the write up.
constexpr Duration extra_read_wait = 1s;
/// A peer that is this far behind is sent no more, and gets hints.
constexpr std::size_t copy_bytes_max = std::size_t{64} << 20;
/// One replica answers a search, so a write to a searchable store waits this long for all that are up.
constexpr Duration live_replicas_wait = 2s;

Error may_be_applied(const Error& error) {
  return {ErrorCode::timeout, error.message};
}

QuorumSize writes_asked_for(wire::Coordinate::Reader request) {
  return read_quorum(request.getWrite().getWrites());
}

}  // namespace

/// A write's copies to its peers, on one side or both of a move.
struct Coordinator::Spreading {
  std::shared_ptr<Write> write;
  std::shared_ptr<Hints> hints;
  Time deadline;
  /// Null until they have been sent.
  std::shared_ptr<Copying> own;
  std::shared_ptr<Copying> across;
};

/// A hint delivers what the local replica has, so it is kept only once that has had its turn at the write.
class Coordinator::Hints {
 public:
  explicit Hints(const NodeContext& node) : node_(node) {}

  void keep(const Message<wire::KeepHints>& hint) {
    held_.push_back(hint);
    if (is_released_) release();
  }

  void release() {
    is_released_ = true;
    for (const auto& hint : std::exchange(held_, {})) node_.local().post(make_request(hint));
  }

 private:
  const NodeContext& node_;
  std::vector<Message<wire::KeepHints>> held_;
  bool is_released_ = false;
};

struct Coordinator::Copying {
  std::shared_ptr<Write> write;
  std::shared_ptr<Hints> hints;
  /// The places in the write of the quorum tracker's items.
  std::vector<std::uint32_t> items;
  QuorumTracker tracker;
  QuorumSize need;
  /// Called once the quorum is met, or cannot be.
  ReplyTo decided;
  /// Called once the last of `awaited` has answered or failed.
  ReplyTo reached_all;
  std::set<NodeId> awaited;
  /// By then one that has not answered, if it is frozen, will know that it has missed something.
  Time awaited_until;
};

/// This is why an acknowledged write is not lost, with any number of coordinators and no lock.
///
/// The write gets a dot that names it alone. Either that dot is on this node's disk before any peer sees it,
/// or its writer is one that a crash or a failed sync would retire, so it is never used again. What is copied
/// is the key's whole state. Merging states drops a value only for one whose clock has seen it, or by time in
/// a last-write-wins store, so copies may arrive late, twice or in any order. The write is acknowledged once
/// W replicas that have been filled have it on disk, and while a batch moves its partition, a quorum on the
/// other side too. So with R + W above the number of replicas every read meets one of them, and so does the
/// read that the next write begins with. A retry finds its receipt in the state and is not applied again,
/// unless it reaches only replicas that missed the first try. Each message carries the store's fence, so one
/// that was routed by an earlier placement is refused. Once it has been applied here nothing is undone, and
/// so every failure from there on is a `timeout`: the write may yet spread.
Reply<wire::Coordinate> Coordinator::write(Message<wire::Coordinate> request, Time deadline) {
  SHOAL_CO_LET(replica, co_await LocalReplica::await(actor_, node_, request->getRoute(), deadline));
  SHOAL_CO_LET(write, Write::prepare(actor_, node_, request, replica));
  deadline = shortly_before(deadline, actor_.now());
  const bool has_peers = replica.replicas(0).size() > 1;
  const bool is_moving = replica.other_side().has_value();
  if (has_peers) SHOAL_CO_TRY(co_await read_quorum(*write, deadline));

  std::shared_ptr<Spreading> spreading;
  if (has_peers || is_moving)
    spreading = std::make_shared<Spreading>(Spreading{write, std::make_shared<Hints>(node_), deadline});
  // The next write of a key builds on a condition or a transform, so those are stored here first. So is one
  // that waits for every replica that is up, since one that comes up later fetches it from here.
  if (has_peers && !write->depends_on_read && !write->awaits_all)
    actor_.start(spread_while_syncing(spreading));
  const std::uint64_t ledger_reads = replica.data->peers_ledger_reads;
  const auto committed = co_await commits_.commit(replica.data, write);
  // A peer may have stored its copy, lost it, and refilled from here before this replica showed the write.
  // Every refill begins by reading the ledger, so after any such read the peers are asked again.
  if (std::exchange(replica.data, nullptr)->peers_ledger_reads != ledger_reads && spreading)
    spreading->own = nullptr;
  if (write->on_lent) write->on_lent->send(Error());
  if (spreading) spreading->hints->release();
  if (!committed) co_return write->in_doubt ? may_be_applied(committed.error()) : committed.error();
  if (spreading) {
    spread(*spreading);
    const auto copied = co_await await_quorums(spreading);
    if (!copied) co_return may_be_applied(copied.error());
  }
  co_return Message<wire::Coordinate::Reply>::build([&](wire::Coordinate::Reply::Builder out) {
    if (!write->made) return;
    out.initAnswer().setHasValue(true);
    out.getAnswer().setValue(as_data(*write->made));
  });
}

/// It hears from as many replicas as the write will need, so that one that cannot succeed is not begun. A
/// plain write goes on with that many, since it must not fail while W replicas are up.
Task<Result<>> Coordinator::read_quorum(Write& write, Time deadline) {
  const QuorumSize wanted{std::max(write.reads.replicas, write.writes.replicas),
                          std::max(write.reads.zones, write.writes.zones)};
  const QuorumSize needed = write.depends_on_read ? wanted : write.writes;
  write.is_bare = write.request->getAttempt() == 0 && !write.needs_values;

  QuorumRead read(actor_, view_, write.store, write.keys);
  read.tracker().count(node_.settings.id);
  const bool wants_extra = wanted.replicas > needed.replicas || wanted.zones > needed.zones;
  SHOAL_CO_TRY(co_await read.ask(
      wanted, write.is_bare, wants_extra ? std::min(deadline, actor_.now() + extra_read_wait) : deadline));
  if (!read.tracker().meets(needed) || read.tracker().is_stale()) co_return read.tracker().shortfall(wanted);
  for (const std::string_view state : read.states()) write.peers_states.add(state);
  co_return {};
}

Task<> Coordinator::spread_while_syncing(std::shared_ptr<Spreading> spreading) {
  Answers lent(actor_);
  spreading->write->on_lent = lent.await_call(0, never);
  const auto arrival = co_await lent;
  if (arrival.answer) spread(*spreading);
}

/// While a batch moves a key's partition, the write needs a quorum on both sides. Then a read finds it
/// whichever side it asks, and the batch can go either way.
void Coordinator::spread(Spreading& spreading) {
  if (spreading.own) return;
  const std::shared_ptr<Write>& write = spreading.write;
  assert(write->states.size() == write->keys.size() && "every key is applied here before any is copied");
  std::vector<std::uint32_t> items(write->keys.size());
  std::iota(items.begin(), items.end(), 0);
  spreading.own = begin_copying(spreading, write->store, items, write->writes);
  if (const auto other = write->store.other_side()) {
    std::erase_if(items, [&](std::uint32_t item) {
      const std::uint32_t partition = write->partition_of(item);
      return std::ranges::is_permutation(other->replicas(partition), write->store.replicas(partition));
    });
    const std::vector<NodeId>& list = other->replicas(0);
    QuorumSize need =
        other->settings().writes.overridden_by(writes_asked_for(*write->request)).among(list.size());
    need = {std::min<std::uint32_t>(need.replicas, list.size()),
            std::min(need.zones, count_zones(other->catalog->ring, list, ~0U))};
    spreading.across = begin_copying(spreading, *other, std::move(items), need);
  }
}

Task<Result<>> Coordinator::await_quorums(std::shared_ptr<Spreading> spreading) {
  const std::shared_ptr<Copying>& own = spreading->own;
  const std::shared_ptr<Copying>& across = spreading->across;
  SHOAL_CO_TRY(co_await await_copies(own, spreading->deadline));
  if (across) SHOAL_CO_TRY(co_await await_copies(across, spreading->deadline));
  assert(own->tracker.meets(own->need) && (!across || across->tracker.meets(across->need)) &&
         "a write is acknowledged only with a quorum on each side");
  co_return {};
}

std::shared_ptr<Coordinator::Copying> Coordinator::begin_copying(const Spreading& spreading,
                                                                 const WritableStore& side,
                                                                 std::vector<std::uint32_t> items,
                                                                 QuorumSize need) {
  const std::shared_ptr<Write>& write = spreading.write;
  std::vector<std::uint32_t> partitions(items.size());
  std::ranges::transform(items, partitions.begin(),
                         [&](std::uint32_t item) { return write->partition_of(item); });
  auto copying = std::make_shared<Copying>(
      Copying{write, spreading.hints, std::move(items), QuorumTracker(view_, side, partitions), need});
  QuorumTracker& tracker = copying->tracker;
  copying->awaited_until = actor_.now() + live_replicas_wait;
  tracker.count(node_.settings.id);
  for (std::size_t batch = tracker.widen({replicas_max}); batch < tracker.batches().size(); ++batch) {
    const NodeId peer = tracker.batches()[batch].node;
    if (write->awaits_all && !node_.is_down(peer)) copying->awaited.insert(peer);
    actor_.start(copy(copying, batch, spreading.deadline));
  }
  return copying;
}

Task<Result<>> Coordinator::await_copies(std::shared_ptr<Copying> copying, Time deadline) {
  const QuorumTracker& tracker = copying->tracker;
  if (!tracker.meets(copying->need) && tracker.can_meet(copying->need)) {
    Answers decision(actor_);
    copying->decided = decision.await_call(0, never);
    (void)co_await decision;
  }
  if (!tracker.meets(copying->need)) co_return tracker.shortfall(copying->need);
  if (!copying->awaited.empty()) {
    Answers stragglers(actor_);
    copying->reached_all = stragglers.await_call(0, std::min(deadline, copying->awaited_until));
    (void)co_await stragglers;
    if (actor_.now() >= deadline && deadline < copying->awaited_until)
      co_return make_error(ErrorCode::timeout, "a replica that answers searches has yet to store it");
  }
  // A replica that is up and has refused the copy would answer searches without it.
  if (copying->write->awaits_all && tracker.is_stale()) co_return tracker.shortfall(copying->need);
  co_return {};
}

Task<> Coordinator::copy(std::shared_ptr<Copying> copying, std::size_t batch_number, Time deadline) {
  const Write& write = *copying->write;
  QuorumTracker& tracker = copying->tracker;
  const QuorumTracker::Batch& batch = tracker.batches()[batch_number];
  Keys keys;
  Keys states;
  for (const std::uint32_t item : batch.items) {
    keys.push_back(write.keys[copying->items[item]]);
    states.emplace_back(write.states[copying->items[item]]);
  }
  const std::size_t bytes = packed_bytes(keys) + packed_bytes(states) + copy_overhead_bytes;

  Answer<wire::MergeStates> reply = Error{ErrorCode::busy, "it is behind with earlier writes"};
  const bool has_room =
      copy_bytes_[batch.node] < std::min(copy_bytes_max, node_.memory->requests()->limit() / 2);
  copy_bytes_[batch.node] += bytes;
  if (has_room) {
    const auto request = write.store.merge_request(keys, states);
    reply = co_await actor_.call(view_.mailbox(batch.node), request, deadline);
    // A connection may break while its node goes on answering searches. A node that is dead refuses the next.
    if (!reply && reply.error().code == ErrorCode::timeout && copying->awaited.contains(batch.node) &&
        actor_.now() < std::min(deadline, copying->awaited_until)) {
      reply = co_await actor_.call(view_.mailbox(batch.node), request, deadline);
    }
  }
  if (!reply && node_.settings.converges) {
    const auto fill = [&](wire::KeepHints::Builder out) {
      out.setNode(batch.node);
      out.setGeneration(write.store.settings().generation);
      pack(out.initKeys(), keys);
    };
    copying->hints->keep(Message<wire::KeepHints>::build(fill, packed_bytes(keys)));
  }
  reply ? tracker.answered(batch, (*reply)->getUnfilled()) : tracker.failed(batch, reply.error());
  if (tracker.meets(copying->need) || !tracker.can_meet(copying->need)) copying->decided.send(AnyMessage());
  if (copying->awaited.erase(batch.node) > 0 && copying->awaited.empty())
    copying->reached_all.send(AnyMessage());
  assert(copy_bytes_[batch.node] >= bytes);
  copy_bytes_[batch.node] -= bytes;
  if (copy_bytes_[batch.node] == 0) copy_bytes_.erase(batch.node);
  if (copy_bytes_.empty()) quiet_.notify();
}

Task<> Coordinator::finish(Time deadline) {
  while (!copy_bytes_.empty() && actor_.now() < deadline) co_await quiet_.wait(deadline);
}

}  // namespace shoal
