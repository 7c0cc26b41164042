#include <algorithm>
#include <cassert>

#include <shoal/errors.hpp>
#include "actors/catalog/damage_log.hpp"
#include "actors/kit/condition.hpp"
#include "actors/kit/failures.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/replication/protocols.hpp"
#include "actors/replication/replica_folders.hpp"
#include "storage/base/file.hpp"
#include "storage/base/memory_budget.hpp"
#include "storage/ring/key_digest.hpp"
#include "storage/writes/engines/built_ins.hpp"
#include "storage/writes/hint_log.hpp"

namespace shoal {
namespace {

constexpr Duration retry_interval = 2s;
constexpr Duration delivery_timeout = 5s;
constexpr Duration hint_poll_wait = 1s;
constexpr std::size_t unsaved_bytes_max = std::size_t{16} << 20;
constexpr std::size_t delivery_bytes_max = std::size_t{4} << 20;

/// Reads the states of a batch's keys, and shortens it to those that fit in one delivery. A state that may
/// have been deleted long ago is left empty.
Result<std::vector<std::string>> read_states(const ReplicaData& data, const Ledger& ledger,
                                             HintLog::Batch& batch) {
  std::vector<std::string> states;
  for (std::size_t bytes = 0; states.size() < batch.keys.size() && bytes < delivery_bytes_max;) {
    const std::string& key = batch.keys[states.size()];
    const KeyDigest digest = digest_of(key);
    std::string& state = states.emplace_back();
    if (!ledger.doubts(digest.partition(ledger.partitions.size()), digest.ring))
      SHOAL_TRY(data.read(key, digest.ring, state));
    bytes += state.size();
  }
  batch.keys.resize(states.size());
  return states;
}

/// The hints that a delivery has settled. One for a key in a gap stays, since the write that it stands for
/// may be lost here, and then it is all that shows that its node is not whole either.
HintLog::Batch without_gaps(const HintLog::Batch& batch, const RingSet& gaps) {
  HintLog::Batch settled{batch.node, batch.generation};
  for (std::size_t index = 0; index < batch.keys.size(); ++index) {
    if (gaps.contains(digest_of(batch.keys[index]).ring)) continue;
    settled.keys.push_back(batch.keys[index]);
    settled.stamps.push_back(batch.stamps[index]);
  }
  return settled;
}

/// Hinted handoff: keeps the keys that a peer has missed, and delivers them when it can.
///
/// This is why it is safe. A hint counts in no quorum, so losing one loses no write, and repair does all that
/// it would. A hint is only a key. What is delivered is this node's state of that key at the time, which the
/// peer merges, so a late or repeated delivery cannot bring back an old write. It carries the fence that was
/// known before the state was read, so it cannot undo the reclaiming of a tombstone either. A hint is removed
/// only after the peer has merged the state, or it has passed to the key's present replicas, or there is
/// nothing that could be delivered. It must also still have the stamp that it was read with: a write that the
/// peer misses during a delivery stamps it anew, and so is delivered too.
class Slops final : public SlopStore {
 public:
  explicit Slops(NodeContext& node) : node_(node), folder_(node.settings.folder + "/hints") {}

  void on_start() override { start(resume()); }

  Reply<wire::KeepHints> handle(Message<wire::KeepHints> request, Time /*deadline*/) override {
    Keys keys;
    SHOAL_CO_TRY(unpack_keys(request->getKeys(), keys));
    if (unsaved_bytes_ > std::min(unsaved_bytes_max, node_.memory->requests()->limit() / 8))
      co_return complain({ErrorCode::busy, "they come too fast"});
    if (!keys.empty()) {
      unsaved_.push_back({request->getNode(), request->getGeneration(), {keys.begin(), keys.end()}});
      unsaved_bytes_ += packed_bytes(keys);
      node_.hints += keys.size();
    }
    // One coroutine saves all that have come. Only a caller that waits for that queues behind it.
    if (!keys.empty() && std::exchange(is_save_due_, true)) co_return Message<wire::KeepHints::Reply>();
    SHOAL_CO_TRY(co_await save());
    co_return Message<wire::KeepHints::Reply>();
  }

  Reply<wire::PushHints> handle(Message<wire::PushHints> /*request*/, Time deadline) override {
    const std::uint64_t delivered_before = delivered_;
    SHOAL_CO_TRY(co_await save());
    const Time limit = std::min(shortly_before(deadline, now()), now() + hint_poll_wait);
    const auto is_stuck = [&] { return !counts_.empty() && failures_.size() >= counts_.size(); };
    if (!std::exchange(is_pushing_, true)) failures_.clear();
    due_.notify();
    while (!counts_.empty() && !is_stuck() && now() < limit) co_await progress_.wait(limit);
    is_pushing_ = !counts_.empty() && !is_stuck();
    co_return Message<wire::PushHints::Reply>::build([&](wire::PushHints::Reply::Builder out) {
      out.setLeft(node_.hints);
      out.setDelivered(delivered_ - delivered_before);
      if (is_stuck()) write_failure(out.initFailure(), failures_.begin()->second);
    });
  }

  Reply<wire::VerifyHints> handle(Message<wire::VerifyHints> /*request*/, Time /*deadline*/) override {
    const auto turn = co_await disk_.take();
    const auto bytes = co_await blocking(Workload::bulk, [&] {
      return log_ ? use_log([&] { return log_->verify(); }) : Result<std::uint64_t>(0);
    });
    recount();
    if (!bytes) co_return bytes.error();
    co_return Message<wire::VerifyHints::Reply>::build([&](auto out) { out.setBytes(*bytes); });
  }

  Reply<wire::FollowCatalog> handle(Message<wire::FollowCatalog> /*request*/, Time /*deadline*/) override {
    due_.notify();
    co_return Message<wire::FollowCatalog::Reply>();
  }

 private:
  Task<> resume() {
    const auto turn = co_await disk_.take();
    const auto opened = co_await blocking(Workload::urgent, [&] {
      return path_exists(folder_) ? use_log([] { return Result<>(); }) : Result<>();
    });
    if (!opened) complain(opened.error());
    recount();
  }

  /// Blocks. Damaged hints are thrown away, since repair does all that they would.
  template <class Job>
  std::invoke_result_t<Job> use_log(const Job& job) {
    const auto opened = open();
    std::invoke_result_t<Job> done = opened ? job() : opened.error();
    if (done || done.error().code != ErrorCode::damaged) return done;
    node_.damage->found("the hints", done.error().message);
    log_.reset();
    SHOAL_TRY(remove_path(folder_));
    node_.damage->healed("the hints", "they were dropped, and are left to repair");
    SHOAL_TRY(open());
    return job();
  }

  Result<> open() {
    if (log_) return {};
    SHOAL_LET(open_engine, find_engine(*node_.settings.extensions, default_engine));
    SHOAL_TRY(make_folder(folder_));
    auto engine = (*open_engine)(folder_);
    auto log = engine ? HintLog::open(*std::move(engine), {}) : engine.error();
    if (!log) return log.error();
    log_ = *std::move(log);
    return {};
  }

  Task<Result<>> save() {
    const auto turn = co_await disk_.take();
    is_save_due_ = false;
    unsaved_bytes_ = 0;
    const std::vector<HintLog::Batch> batches = std::exchange(unsaved_, {});
    if (batches.empty()) co_return {};
    const std::uint64_t stamp = environment().random();
    const auto dropped = co_await blocking(
        Workload::urgent, [&] { return use_log([&] { return log_->add(batches, stamp); }); });
    recount();
    if (!dropped) co_return complain(dropped.error());
    if (*dropped > 0) complain({ErrorCode::busy, "there is no room for more hints"});
    co_return {};
  }

  /// With the disk's turn.
  void recount() {
    counts_ = log_ ? log_->counts() : std::map<NodeId, std::uint64_t>();
    std::vector<NodeId> owed;
    owed.reserve(counts_.size() + unsaved_.size());
    for (const auto& entry : counts_) owed.push_back(entry.first);
    for (const HintLog::Batch& batch : unsaved_) owed.push_back(batch.node);
    node_.owed.set(std::make_shared<const std::vector<NodeId>>(std::move(owed)));
    std::uint64_t hints = log_ ? log_->size() : 0;
    for (const HintLog::Batch& batch : unsaved_) hints += batch.keys.size();
    node_.hints = hints;
    for (const auto& entry : counts_) {
      if (couriers_.insert(entry.first).second) start(deliver_all(entry.first));
    }
    progress_.notify();
  }

  Task<> deliver_all(NodeId peer) {
    for (std::uint64_t generation_min = 0; counts_.contains(peer);) {
      const auto delivered = co_await deliver(peer, generation_min);
      if (delivered) failures_.erase(peer);
      if (delivered || delivered.error().code == ErrorCode::stale) continue;
      failures_.insert_or_assign(peer, delivered.error().at(fmt::format("node {}", peer)));
      progress_.notify();
      // One store that the peer cannot take must not hold up the hints for the others.
      ++generation_min;
      co_await due_.wait(now() + retry_interval);
    }
    failures_.erase(peer);
    couriers_.erase(peer);
  }

  /// Delivers one batch, and sets `generation` to that of its store.
  Task<Result<>> deliver(NodeId peer, std::uint64_t& generation) {
    SHOAL_CO_LET(batch, co_await next_batch(peer, generation));
    assert(batch.node == peer && couriers_.contains(peer) && "a peer's hints go by its one courier");
    assert(batch.stamps.size() == batch.keys.size() &&
           "a hint is removed by the stamp that it was read with");
    generation = batch.generation;
    const CatalogPointer catalog = node_.catalog.get();
    if (!catalog || catalog->epoch < generation)
      co_return Error{ErrorCode::unavailable, "this node is starting"};
    if (const auto store = WritableStore::with_generation(catalog, generation)) {
      SHOAL_CO_LET(replica, LocalReplica::find(node_, *store));
      const RingSet gaps = is_durable(node_, *store) ? replica.gaps(node_.settings.id) : RingSet();
      const auto ledger = replica.data->ledger();
      SHOAL_CO_LET(states, co_await blocking(Workload::bulk,
                                             [&] { return read_states(*replica.data, *ledger, batch); }));
      replica.data = nullptr;
      assert(states.size() == batch.keys.size() && "no hint is settled whose key was not looked up");
      SHOAL_CO_TRY(co_await send(*store, batch, states));
      if (!gaps.empty()) batch = without_gaps(batch, gaps);
      if (batch.keys.empty()) co_return make_error(ErrorCode::unavailable, "this node's own copy has gaps");
      delivered_ += batch.keys.size();
    }
    const auto turn = co_await disk_.take();
    const auto removed =
        co_await blocking(Workload::urgent, [&] { return use_log([&] { return log_->remove(batch); }); });
    recount();
    co_return removed;
  }

  Task<Result<HintLog::Batch>> next_batch(NodeId peer, std::uint64_t generation_min) {
    const auto turn = co_await disk_.take();
    auto batch = co_await blocking(Workload::urgent, [&] {
      return use_log([&] {
        auto later = log_->read(peer, generation_min);
        return later && later->keys.empty() ? log_->read(peer, 0) : later;
      });
    });
    if (!batch) recount();
    co_return batch;
  }

  /// A hint for a node that no longer holds its key passes to those that do.
  Task<Result<>> send(const WritableStore& store, const HintLog::Batch& batch,
                      const std::vector<std::string>& states) {
    const Keys keys(batch.keys.begin(), batch.keys.end());
    const std::vector<std::uint32_t> partitions = store.partitions_of(keys);
    std::vector<std::uint32_t> own;
    std::map<NodeId, std::vector<std::string>> passed_on;
    for (std::uint32_t index = 0; index < keys.size(); ++index) {
      if (states[index].empty()) continue;
      const std::set<NodeId> holders = store.holders(partitions[index]);
      if (holders.contains(batch.node)) own.push_back(index);
      for (const NodeId node : holders) {
        if (!holders.contains(batch.node) && node != node_.settings.id)
          passed_on[node].emplace_back(keys[index]);
      }
    }
    while (!own.empty()) {
      const auto request = store.merge_request(pick(keys, own), pick({states.begin(), states.end()}, own));
      const auto merged = co_await call(node_.node(batch.node), request, now() + delivery_timeout);
      if (merged) break;
      if (merged.error().code == ErrorCode::too_large) {
        // It would be refused every time, and hold up the hints behind it.
        own.erase(
            std::ranges::max_element(own, {}, [&](std::uint32_t index) { return states[index].size(); }));
        complain(merged.error().at(fmt::format("node {}", batch.node)));
        continue;
      }
      // `stale` is tried again at once, so it must mean that this node knows better by now.
      const bool is_behind = merged.error().code == ErrorCode::stale && node_.catalog.get() == store.catalog;
      co_return is_behind ? Error{ErrorCode::unavailable, merged.error().message} : merged.error();
    }
    for (auto& [node, hinted] : passed_on) unsaved_.push_back({node, batch.generation, std::move(hinted)});
    if (!passed_on.empty()) SHOAL_CO_TRY(co_await save());
    co_return {};
  }

  Error complain(Error error) {
    if (std::exchange(complaint_, error.message) != error.message)
      node_.settings.log(Severity::warning, "hints are left to repair: " + error.message);
    return error;
  }

  NodeContext& node_;
  std::string folder_;
  /// Opened with the first hint, and used only with the disk's turn.
  std::optional<HintLog> log_;
  Semaphore disk_{*this};
  std::vector<HintLog::Batch> unsaved_;
  std::size_t unsaved_bytes_ = 0;
  bool is_save_due_ = false;

  std::map<NodeId, std::uint64_t> counts_;
  std::set<NodeId> couriers_;
  std::map<NodeId, Error> failures_;
  std::uint64_t delivered_ = 0;
  /// Whether somebody is in the middle of asking for delivery, so that `failures_` are no older than that.
  bool is_pushing_ = false;
  std::string complaint_;
  Condition due_{*this};
  Condition progress_{*this};
};

}  // namespace

std::unique_ptr<SlopStore> make_slop_store(NodeContext& node) {
  return std::make_unique<Slops>(node);
}

}  // namespace shoal
