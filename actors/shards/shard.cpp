#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/replication/pushed_records.hpp"
#include "actors/shards/protocols.hpp"
#include "storage/base/backoff.hpp"
#include "storage/base/memory_budget.hpp"
#include "storage/writes/key_filter.hpp"

namespace shoal {
namespace {

Error catalog_has_changed() {
  return make_error(ErrorCode::stale, "the catalog has changed");
}

/// The work of one ReadKeys. Reuse one, so that a read allocates little.
class KeysRead {
 public:
  explicit KeysRead(const NodeContext& node) : node_(node), pushed_(node) {}

  Result<> begin(wire::ReadKeys::Reader request) {
    request_ = request;
    SHOAL_TRY(unpack_keys(request.getKeys(), keys_));
    digests_.resize(keys_.size());
    digests_of(keys_, digests_);
    return {};
  }

  Result<> read_pushed() { return pushed_.read(request_.getRoute().getVersion(), keys_, digests_); }

  Task<Result<>> borrow_pushed(Actor& actor, std::uint32_t partitions, Time deadline) {
    return pushed_.borrow(actor, request_.getRoute().getVersion(), partitions, keys_, digests_, deadline);
  }

  /// Unless the states are wanted as they are, it lays them over the pushed records.
  Result<> read_writes(const LocalReplica& replica, Environment& environment) {
    SHOAL_TRY(read_states(replica));
    if (states_.empty()) return {};
    time_ = environment.unix_ms();
    if (request_.getWantsStates()) return {};
    const Visibility visibility = replica.visibility(request_.getRoute().getVersion().getNumber(), time_);
    for (std::size_t index = 0; index < keys_.size(); ++index) {
      if (states_[index].empty()) continue;
      SHOAL_LET(value, overlay_newest(states_[index], visibility, pushed_.values[index], held_));
      pushed_.values[index] = value;
    }
    states_.clear();
    return {};
  }

  Answer<wire::ReadKeys> answer() const {
    const auto fill = [&](wire::ReadKeys::Reply::Builder out) {
      auto found = out.initAnswer();
      found.setVersion(request_.getRoute().getVersion().getNumber());
      found.setEpoch(request_.getRoute().getEpoch());
      found.setStoreId(request_.getRoute().getVersion().getStoreId());
      pack(found.initValues(), pushed_.values);
      if (!states_.empty()) {
        pack(out.initStates(), states_);
        out.setNowUnixMs(time_);
      }
      if (pushed_.refusals.empty()) return;
      fill_list(out.initRefusals(pushed_.refusals.size()), pushed_.refusals,
                [](auto refusal, const auto& entry) {
                  refusal.setPartition(entry.first);
                  write_failure(refusal.initFailure(), entry.second);
                });
    };
    return Message<wire::ReadKeys::Reply>::build(
        fill, packed_bytes(pushed_.values) + (states_.empty() ? 0 : packed_bytes(states_)));
  }

  void clear() {
    pushed_.clear();
    states_.clear();
    if (!held_.empty()) held_.clear();
  }

 private:
  Result<> read_states(const LocalReplica& replica) {
    // Before the states are read, since a partition may be filled meanwhile.
    const auto ledger = replica.data->ledger();
    const auto filter = replica.data->filter();
    std::size_t bytes = 0;
    std::string state;
    for (std::size_t index = 0; index < keys_.size(); ++index) {
      const std::uint32_t ring = digests_[index].ring;
      const std::uint32_t partition = digests_[index].partition(replica.partitions());
      const Ledger::Share& share = ledger->partitions[partition];
      if (!share.filled || !replica.is_replica(node_.settings.id, partition)) {
        pushed_.refusals.emplace(partition, Error{ErrorCode::unavailable, "it lacks the partition's writes"});
      } else if (!ledger->holes.empty() && ledger->holes.contains(ring)) {
        pushed_.refusals.emplace(partition, replica.in_hole());
      } else if (share.sums.states > 0 && (!filter || filter->may_have(ring))) {
        SHOAL_TRY(replica.data->read(keys_[index], ring, state));
        if (state.empty()) continue;
        // A message has room for the states and the pushed records together.
        if (bytes == 0) bytes = packed_bytes(pushed_.values);
        bytes += state.size();
        if (keys_.size() > 1 && bytes > std::min(get_bytes_max, node_.memory->read_bytes_max()))
          return too_many_value_bytes();
        states_.resize(keys_.size());
        states_[index] = held_.emplace_back(std::exchange(state, {}));
        if (request_.getWantsStates() && keys_.size() == 1) SHOAL_TRY(drop_hidden_record(replica));
      }
    }
    return {};
  }

  /// So that a key's largest value and its largest record need not fit in one message.
  Result<> drop_hidden_record(const LocalReplica& replica) {
    const Visibility visibility = replica.visibility(request_.getRoute().getVersion().getNumber(), 0);
    SHOAL_LET(role, role_of_pushed(states_.front(), visibility));
    if (role == PushedRole::hidden) pushed_.values.front().reset();
    return {};
  }

  const NodeContext& node_;
  wire::ReadKeys::Reader request_;
  Keys keys_;
  std::vector<KeyDigest> digests_;
  PushedRecords pushed_;
  /// Empty unless any key has one.
  Keys states_;
  UnixMs time_ = 0;
  std::deque<std::string> held_;
};

class Reader final : public Shard {
 public:
  explicit Reader(const NodeContext& node) : node_(node), reused_(node) {}

  Reply<wire::ReadKeys> handle(Message<wire::ReadKeys> request, Time deadline) override {
    if (auto answer = read_at_once(*request, deadline)) co_return *std::move(answer);
    auto answer = co_await wait_and_read(request, deadline);
    co_return answer;
  }

 private:
  /// Where a ReadKeys is answered from.
  struct Source {
    CatalogPointer catalog;
    /// Null if the catalog is behind the request's, and lacks the store.
    const Store* store = nullptr;
    /// That of the writes which are shown, or 0 for none.
    std::uint64_t fence = 0;
    bool is_on_device = false;

    WritableStore writable(wire::ReadKeys::Reader request) const {
      return {catalog, as_view(request.getRoute().getVersion().getStore()), store};
    }
  };

  /// Fails unless the node may answer for that route.
  Result<Source> check(wire::Route::Reader route, Time deadline) const {
    const Time time = now();
    if (time > deadline) return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    Source source{node_.catalog.get()};
    if (!source.catalog) return make_error(ErrorCode::unavailable, "it is starting");
    if (time > node_.awake_until.load())
      return make_error(ErrorCode::unavailable, "it is catching up after a pause");
    const Catalog& catalog = *source.catalog;
    const auto name = route.getVersion();
    const auto found = catalog.stores.find(as_view(name.getStore()));
    if (found != catalog.stores.end() && found->second.id == name.getStoreId()) source.store = &found->second;
    const Store* store = source.store;
    if (catalog.epoch > route.getEpoch() &&
        (route.getEpoch() < catalog.placed || store == nullptr ||
         (!route.getPinned() && store->live != name.getNumber()) ||
         (name.getBuild() != 0 && store->find_version(name.getNumber()) == nullptr))) {
      return catalog_has_changed();
    }
    const Version* version =
        store != nullptr && route.getPinned() ? store->find_version(name.getNumber()) : nullptr;
    source.is_on_device = version != nullptr && version->is_only_on_device();
    return source;
  }

  Result<Source> find_source(wire::ReadKeys::Reader request, Time deadline) const {
    auto source = check(request.getRoute(), deadline);
    if (!source || request.getAsPushed()) return source;
    const Store* store = source->store;
    const bool has_writes = store != nullptr && store->writable;
    source->fence = request.getFence();
    if (source->fence != 0) {
      const bool is_behind = source->catalog->epoch < source->fence;
      if (!is_behind && (!has_writes || store->writable->fence != source->fence))
        return catalog_has_changed();
    } else if (has_writes) {
      if (request.getRoute().getEpoch() < store->writable->generation) return catalog_has_changed();
      // The sender is of a release that takes the store for a read-only one.
      if (store->live == request.getRoute().getVersion().getNumber()) source->fence = store->writable->fence;
    }
    return source;
  }

  /// Gives nothing if the read must wait for the catalog, for the writes to open or for a device.
  std::optional<Answer<wire::ReadKeys>> read_at_once(wire::ReadKeys::Reader request, Time deadline) {
    const auto source = find_source(request, deadline);
    if (!source) return source.error();
    if (source->is_on_device || source->catalog->epoch < source->fence) return std::nullopt;
    std::optional<LocalReplica> replica;
    if (source->fence != 0) {
      auto found = LocalReplica::find(node_, source->writable(request));
      if (!found) return std::nullopt;
      replica = *std::move(found);
    }
    Result<> outcome = reused_.begin(request);
    if (outcome) outcome = reused_.read_pushed();
    if (outcome && replica) outcome = reused_.read_writes(*replica, environment());
    auto answer = outcome ? reused_.answer() : outcome.error();
    reused_.clear();
    return answer;
  }

  Reply<wire::ReadKeys> wait_and_read(Message<wire::ReadKeys> request, Time deadline) {
    const Time limit = shortly_before(deadline, now());
    KeysRead read(node_);
    SHOAL_CO_TRY(read.begin(*request));
    auto source = find_source(*request, deadline);
    for (Backoff backoff(1ms, 16ms); source && source->catalog->epoch < source->fence;) {
      if (now() + backoff.peek() >= limit)
        co_return make_error(ErrorCode::unavailable, "its catalog is behind");
      co_await sleep(backoff.next());
      source = find_source(*request, deadline);
    }
    if (!source) co_return source.error();
    Result<> pushed;
    if (source->is_on_device) {
      pushed = co_await read.borrow_pushed(*this, source->store->placement->size(), limit);
    } else {
      pushed = read.read_pushed();
    }
    if (!pushed) co_return pushed.error();
    if (source->fence != 0) {
      const auto routed = source->writable(*request).ledger_request();
      SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, routed->getRoute(), deadline));
      SHOAL_CO_TRY(read.read_writes(replica, environment()));
    }
    co_return read.answer();
  }

  const NodeContext& node_;
  /// For the reads that never wait.
  KeysRead reused_;
};

}  // namespace

std::unique_ptr<Shard> make_shard(const NodeContext& node) {
  return std::make_unique<Reader>(node);
}

}  // namespace shoal
