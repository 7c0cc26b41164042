#include "actors/replication/coordinator.hpp"

#include <algorithm>
#include <cassert>
#include <numeric>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/searchable_rules.hpp"
#include "actors/catalog/write_pause.hpp"
#include "actors/replication/pushed_records.hpp"
#include "actors/routing/quorum_read.hpp"
#include "actors/routing/write_request.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/memory_budget.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

/// How long a read of more replicas than the write needs may hold the write up.
constexpr Duration extra_read_wait = 1s;
/// A peer that is this far behind is sent no more, and gets hints.
constexpr std::size_t copy_bytes_max = std::size_t{64} << 20;
constexpr std::size_t copy_overhead_bytes = 4096;
constexpr std::size_t state_envelope_bytes = key_bytes_max + copy_overhead_bytes;
/// One replica answers a search, so a write to a searchable store waits this long for all that are up.
constexpr Duration live_replicas_wait = 2s;

Error may_be_applied(const Error& error) {
  return {ErrorCode::timeout, error.message};
}

QuorumSize writes_asked_for(wire::Coordinate::Reader request) {
  return read_quorum(request.getWrite().getWrites());
}

std::optional<PushedBase> base_of(const Store& store) {
  if (!store.is_hybrid()) return std::nullopt;
  PushedBase base{.version = store.live,
                  .shown_from = store.writes_shown_from(store.find_version(store.live)),
                  .written_min = store.pending ? store.pending->version.as_of : 0,
                  .absorbed = store.writable->absorbed};
  base.written_min = std::max(base.written_min, base.absorbed);
  for (const Version& version : store.versions) base.written_min = std::max(base.written_min, version.as_of);
  return base;
}

}  // namespace

struct Coordinator::Write final : CommitQueue::Entry {
  Write(const NodeContext& node, Message<wire::Coordinate> request, WritableStore store)
      : node(node),
        request(std::move(request)),
        store(std::move(store)),
        base(base_of(*this->store.store)),
        awaits_all(this->store.store->has_writes_per_version()) {}

  Result<> admit() override {
    SHOAL_TRY(LocalReplica::find(node, request->getRoute()));
    return {};
  }

  std::size_t key_count() const override { return keys.size(); }

  Result<> apply(ReplicaData::Transaction& transaction) override {
    transaction.note_fence(request->getRoute().getFence());
    // All are read before any is changed, so that a failed read changes none.
    std::vector<std::string*> stored;
    Keys before;
    for (const std::string_view key : keys) {
      SHOAL_LET(state, transaction.edit(key, digest_of(key).ring));
      stored.push_back(state);
      before.emplace_back(*state);
    }
    // Where each version has its own writes, a pushed record is the state that a key begins with.
    std::vector<std::uint32_t> unwritten;
    for (std::uint32_t index = 0; !base && store.store->live != 0 && index < keys.size(); ++index) {
      if (before[index].empty()) unwritten.push_back(index);
    }
    SHOAL_LET(pushed, read_live_records(node, store, keys, unwritten));
    const UpdateStamp stamp{{request->getLane(), request->getSequence(), request->getAttempt()},
                            time,
                            store.settings().last_write_wins,
                            &transaction.last_dot(),
                            base};
    for (std::size_t index = 0; index < keys.size(); ++index) {
      const auto applied = pushed[index] ? apply_to(index, state_of_pushed(*pushed[index]), stamp)
                                         : apply_to(index, before[index], stamp);
      if (!applied) return about_key(applied.error(), keys[index]);
    }
    for (std::size_t index = 0; index < keys.size(); ++index) *stored[index] = states[index];
    return {};
  }

  Result<> apply_to(std::size_t index, std::string_view stored, UpdateStamp stamp) {
    SHOAL_LET(state, KeyState::decode(stored));
    SHOAL_LET(seen, KeyState::decode(peers_states.empty() ? std::string_view() : peers_states[index]));
    // Values that were left out of the read must not be stored, so it is used only if they will be replaced.
    if (!is_bare || !state.has_applied(stamp.request)) {
      if (is_bare && seen.has_applied(stamp.request))
        return make_error(ErrorCode::timeout, "a later attempt has overtaken this one");
      if (!seen.siblings.empty()) state.merge(seen);
    }
    const bool is_repeat = state.has_applied(stamp.request);
    std::optional<std::string> record;
    if (stamp.base && updates[index].transform != nullptr) {
      SHOAL_LET(role, role_of_pushed(state, stamp.visibility()));
      if (role != PushedRole::hidden) {
        SHOAL_LET(records, read_live_records(node, store, {keys[index]}, {0}));
        stamp.base->record = record = std::move(records.front());
      }
    }
    std::string scratch;
    SHOAL_TRY(apply_update(state, updates[index], stamp, scratch));
    if (updates[index].transform != nullptr) {
      SHOAL_LET(result, transform_result(state, stamp));
      made = std::move(result);
    }
    states.push_back(state.encode());
    return is_repeat ? Result<>() : check_growth(stored.size(), states.back().size());
  }

  /// A state goes to its other replicas in one message, so it may not outgrow what one request may take. One
  /// that is larger already can still be replaced or deleted.
  Result<> check_growth(std::size_t before, std::size_t after) const {
    const std::uint64_t bytes_max =
        std::min<std::uint64_t>(2 * node.memory->input()->limit(), message_bytes_max - state_envelope_bytes);
    if (after <= std::max<std::uint64_t>(before, bytes_max) || store.replicas(0).size() == 1) return {};
    return make_error(
        ErrorCode::too_large,
        "its values would take {}, which is more than the {} that the node copies to another "
        "at once. Store less under one key, or raise the setting memory in the node's configuration.",
        format_size(after), format_size(bytes_max));
  }

  const NodeContext& node;
  Message<wire::Coordinate> request;
  WritableStore store;
  std::optional<PushedBase> base;
  /// Whether it waits for every replica that is up, since any one of them answers searches unchecked.
  bool awaits_all;
  QuorumSize reads;
  QuorumSize writes;
  UnixMs time = 0;
  Keys keys;
  std::vector<std::uint32_t> partitions;
  std::vector<KeyUpdate> updates;

  bool is_bare = false;
  std::vector<std::string> peers_states;

  std::vector<std::string> states;
  std::optional<std::string> made;
};

struct Coordinator::Copying {
  std::shared_ptr<Write> write;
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
/// The write gets a dot that names it alone, and that dot is on this node's disk before any peer sees it, so
/// a crash cannot have it used again. What is copied is the key's whole state. Merging states drops a value
/// only for one whose clock has seen it, or by time in a last-write-wins store, so copies may arrive late,
/// twice or in any order. The write is acknowledged once W replicas that have been filled have it on disk,
/// and while a batch moves its partition, a quorum on the other side too. So with R + W above the number of
/// replicas every read meets one of them, and so does the read that the next write begins with. A retry finds
/// its receipt in the state and is not applied again, unless it reaches only replicas that missed the first
/// try. Each message carries the store's fence, so one that was routed by an earlier placement is refused.
/// After the local commit nothing is undone, and so every failure from there on is a `timeout`: the write may
/// yet spread.
Reply<wire::Coordinate> Coordinator::write(Message<wire::Coordinate> request, Time deadline) {
  SHOAL_CO_LET(replica, co_await LocalReplica::await(actor_, node_, request->getRoute(), deadline));
  SHOAL_CO_LET(write, prepare(request, replica));
  deadline = shortly_before(deadline, actor_.now());
  const bool has_peers = replica.replicas(0).size() > 1;
  const bool is_moving = replica.other_side().has_value();
  if (has_peers) SHOAL_CO_TRY(co_await read_quorum(*write, deadline));

  const auto committed = co_await commits_.commit(std::move(replica.data), write);
  if (!committed) co_return write->in_doubt ? may_be_applied(committed.error()) : committed.error();
  assert(write->states.size() == write->keys.size() && "every key is stored here before any is copied");
  if (has_peers || is_moving) {
    const auto copied = co_await copy_to_quorum(write, deadline);
    if (!copied) co_return may_be_applied(copied.error());
  }
  co_return Message<wire::Coordinate::Reply>::build([&](wire::Coordinate::Reply::Builder out) {
    if (!write->made) return;
    out.initAnswer().setHasValue(true);
    out.getAnswer().setValue(as_data(*write->made));
  });
}

Result<std::shared_ptr<Coordinator::Write>> Coordinator::prepare(const Message<wire::Coordinate>& request,
                                                                 const LocalReplica& replica) {
  auto write = std::make_shared<Write>(node_, request, replica);
  // It may have missed a version, and would then put the write on the one before.
  if (write->base && actor_.now() > node_.awake_until.load())
    return make_error(ErrorCode::unavailable, "it is catching up after a pause");
  if (replica.store->is_flat()) return is_flat(replica.name);
  SHOAL_TRY(check_takes_writes(*replica.catalog, replica.name, *replica.store));
  SHOAL_LET(keys, check_write(request->getWrite()));
  SHOAL_LET(reads, replica.reads(request->getWrite().getReads()));
  SHOAL_LET(writes, replica.writes(request->getWrite().getWrites()));
  write->keys = std::move(keys);
  write->reads = reads;
  write->writes = writes;
  write->time = actor_.environment().unix_ms();
  write->partitions = replica.partitions_of(write->keys);
  const auto ledger = replica.data->ledger();
  for (const std::uint32_t partition : write->partitions) {
    if (!replica.is_replica(node_.settings.id, partition))
      return invalid("the node is no replica of the key");
    if (!ledger->partitions[partition].filled)
      return make_error(ErrorCode::unavailable, "it is being refilled");
  }
  const auto is_in_hole = [&](std::string_view key) { return ledger->holes.contains(digest_of(key).ring); };
  if (!ledger->holes.empty() && std::ranges::any_of(write->keys, is_in_hole)) return replica.in_hole();
  for (const auto in : request->getWrite().getUpdates()) {
    SHOAL_LET(update, read_update(in, replica, *node_.settings.extensions, write->time));
    write->updates.push_back(std::move(update));
  }
  return write;
}

/// It hears from as many replicas as the write will need, so that one that cannot succeed is not begun. A
/// plain write goes on with that many, since it must not fail while W replicas are up.
Task<Result<>> Coordinator::read_quorum(Write& write, Time deadline) {
  const bool depends_on_read = std::ranges::any_of(write.updates, [](const KeyUpdate& update) {
    return update.conditional || update.transform != nullptr;
  });
  const QuorumSize wanted{std::max(write.reads.replicas, write.writes.replicas),
                          std::max(write.reads.zones, write.writes.zones)};
  const QuorumSize needed = depends_on_read ? wanted : write.writes;
  write.is_bare =
      write.request->getAttempt() == 0 && std::ranges::none_of(write.updates, &KeyUpdate::needs_values);

  QuorumRead read(actor_, view_, write.store, write.keys);
  read.tracker().count(node_.settings.id);
  const bool wants_extra = wanted.replicas > needed.replicas || wanted.zones > needed.zones;
  SHOAL_CO_TRY(co_await read.ask(
      wanted, write.is_bare, wants_extra ? std::min(deadline, actor_.now() + extra_read_wait) : deadline));
  if (!read.tracker().meets(needed) || read.tracker().is_stale()) co_return read.tracker().shortfall(wanted);
  write.peers_states.assign(read.states().begin(), read.states().end());
  co_return {};
}

/// While a batch moves a key's partition, the write needs a quorum on both sides. Then a read finds it
/// whichever side it asks, and the batch can go either way.
Task<Result<>> Coordinator::copy_to_quorum(std::shared_ptr<Write> write, Time deadline) {
  std::vector<std::uint32_t> items(write->keys.size());
  std::iota(items.begin(), items.end(), 0);
  const auto own = begin_copying(write, write->store, items, write->writes, deadline);
  std::shared_ptr<Copying> across;
  if (const auto other = write->store.other_side()) {
    std::erase_if(items, [&](std::uint32_t item) {
      const std::uint32_t partition = write->partitions[item];
      return std::ranges::is_permutation(other->replicas(partition), write->store.replicas(partition));
    });
    const std::vector<NodeId>& list = other->replicas(0);
    QuorumSize need =
        other->settings().writes.overridden_by(writes_asked_for(*write->request)).among(list.size());
    need = {std::min<std::uint32_t>(need.replicas, list.size()),
            std::min(need.zones, count_zones(other->catalog->ring, list, ~0U))};
    across = begin_copying(write, *other, std::move(items), need, deadline);
  }
  SHOAL_CO_TRY(co_await await_copies(own, deadline));
  if (across) SHOAL_CO_TRY(co_await await_copies(across, deadline));
  assert(own->tracker.meets(write->writes) && (!across || across->tracker.meets(across->need)) &&
         "a write is acknowledged only with a quorum on each side");
  co_return {};
}

std::shared_ptr<Coordinator::Copying> Coordinator::begin_copying(const std::shared_ptr<Write>& write,
                                                                 const WritableStore& side,
                                                                 std::vector<std::uint32_t> items,
                                                                 QuorumSize need, Time deadline) {
  std::vector<std::uint32_t> partitions(items.size());
  std::ranges::transform(items, partitions.begin(),
                         [&](std::uint32_t item) { return write->partitions[item]; });
  auto copying = std::make_shared<Copying>(
      Copying{write, std::move(items), QuorumTracker(view_, side, partitions), need});
  QuorumTracker& tracker = copying->tracker;
  copying->awaited_until = actor_.now() + live_replicas_wait;
  tracker.count(node_.settings.id);
  for (std::size_t batch = tracker.widen({replicas_max}); batch < tracker.batches().size(); ++batch) {
    const NodeId peer = tracker.batches()[batch].node;
    if (write->awaits_all && !node_.is_down(peer)) copying->awaited.insert(peer);
    actor_.start(copy(copying, batch, deadline));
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
    node_.local().post(make_request(Message<wire::KeepHints>::build(fill, packed_bytes(keys))));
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
