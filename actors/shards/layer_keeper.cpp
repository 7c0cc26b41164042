#include <shoal/transfer.capnp.h>

#include <shoal/errors.hpp>
#include "actors/kit/condition.hpp"
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/shards/freshness.hpp"
#include "actors/shards/live_shards.hpp"
#include "actors/shards/protocols.hpp"
#include "actors/shards/shard_queues.hpp"
#include "storage/base/limits.hpp"
#include "storage/forms/search/index/index_memory.hpp"
#include "storage/forms/search/layer_policy.hpp"
#include "storage/forms/search/segments/segment_set.hpp"

namespace shoal {
namespace {

/// While requests arrive, queues are looked at this often. It is no multiple of what a client's timer would
/// be.
constexpr Duration sample_interval = 11ms;
constexpr Duration failure_pause = 2s;

struct WatchedStore {
  /// Only if the search form has writes of its own, whose freshness is then kept too.
  std::optional<WritableStore> store;
  std::shared_ptr<StoreShards> shards;
  /// Of the samples since the policy's last step.
  std::vector<double> queue_sums;
  unsigned samples = 0;
};

/// The shards of the live versions, as the policy sees them.
struct ShardSurvey {
  std::vector<LayerPolicy::Shard> shards;
  std::map<std::uint64_t, SegmentSet> segments;
};

std::uint64_t shard_id(std::uint64_t generation, std::uint32_t partition) {
  return generation * partitions_max + partition;
}

/// Null unless the store's live version has one.
const Form* live_search_form(const Store& store) {
  const Version* live = store.find_version(store.live);
  return live != nullptr ? live->find_form(FormKind::search) : nullptr;
}

class RateKeeper final : public LayerKeeper {
 public:
  explicit RateKeeper(NodeContext& node) : node_(node), policy_(node.settings.search_memory_bytes) {}

  void on_start() override {
    start(watch());
    start(adapt());
  }

  Reply<wire::FollowCatalog> handle(Message<wire::FollowCatalog> /*request*/, Time /*deadline*/) override {
    follow_catalog();
    co_return Message<wire::FollowCatalog::Reply>();
  }

  Reply<wire::ShowShards> handle(Message<wire::ShowShards> request, Time deadline) override {
    if (!node_.open_versions.get())
      SHOAL_CO_TRY(co_await call(node_.local(), Message<wire::AwaitReady>(), deadline));
    LocalReplica replica{{node_.catalog.get(), as_view(request->getRoute().getStore())}};
    if (request->getRoute().getGeneration() != 0) {
      SHOAL_CO_LET(opened, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
      replica = opened;
    } else {
      SHOAL_CO_LET(store, replica.catalog->find_store(replica.name));
      replica.store = store;
    }
    const auto turn = co_await showing_.take();
    const Result<> last_change = last_change_;
    const UnixMs unix_ms = environment().unix_ms();
    auto shown = co_await blocking(
        Workload::urgent, [&] { return show(replica, request->getCountRecords(), unix_ms, last_change); });
    co_return shown;
  }

 private:
  void follow_catalog() {
    catalog_ = node_.catalog.get();
    std::map<std::uint64_t, WatchedStore> watched;
    const auto published = std::make_shared<SearchableStores>();
    const auto add = [&](std::uint64_t key, const Store& store) -> WatchedStore& {
      WatchedStore& entry = watched[key] = std::move(watched_[key]);
      if (!entry.shards) entry.shards = std::make_shared<StoreShards>(store.placement->size());
      entry.queue_sums.resize(store.placement->size());
      published->emplace(key, entry.shards);
      return entry;
    };
    for (const WritableStore& store : WritableStore::all(catalog_)) {
      if (store.store->has_writes_per_version()) add(store.settings().generation, *store.store).store = store;
    }
    if (catalog_) {
      for (const auto& [name, store] : catalog_->stores) {
        const Form* form = live_search_form(store);
        if (form != nullptr && !(store.writable && watched.contains(store.writable->generation)))
          add(search_form_key(store.id), store).shards->build = form->build;
      }
    }
    watched_.swap(watched);
    node_.searchable.set(published);
    changed_.notify();
  }

  /// Samples the queues, and renews the leases.
  Task<> watch() {
    for (Time busy_until = Time::min();;) {
      if (catalog_ != node_.catalog.get()) follow_catalog();
      for (auto& [generation, store] : watched_) {
        for (std::size_t partition = 0; partition < store.queue_sums.size(); ++partition) {
          const std::uint32_t length = store.shards->gauges[partition].queue_length;
          store.queue_sums[partition] += length;
          if (length > 0) store.shards->was_asked = true;
        }
        ++store.samples;
        if (store.shards->was_asked.exchange(false)) busy_until = now() + LayerPolicy::period;
        if (store.store) freshness_.keep(*store.store, store.shards);
      }
      co_await changed_.wait(
          watched_.empty() ? never : now() + (now() < busy_until ? sample_interval : LayerPolicy::period));
    }
  }

  Task<> adapt() {
    for (;;) {
      if (watched_.empty()) {
        co_await changed_.wait();
        continue;
      }
      co_await sleep(last_change_ ? Duration(LayerPolicy::period) : failure_pause);
      const CatalogPointer catalog = catalog_;
      ShardSurvey survey = co_await blocking(Workload::urgent, [&] { return survey_shards(catalog); });
      for (LayerPolicy::Shard& shard : survey.shards) {
        const auto store = watched_.find(shard.id / partitions_max);
        if (store != watched_.end())
          shard.queue_length =
              store->second.queue_sums[shard.id % partitions_max] / std::max(store->second.samples, 1U);
      }
      for (auto& [generation, store] : watched_) {
        std::ranges::fill(store.queue_sums, 0);
        store.samples = 0;
      }
      const auto changed = co_await apply(survey);
      if (!changed && last_change_)
        node_.settings.log(Severity::warning, "cannot change a sample rate: " + changed.error().message);
      last_change_ = changed;
    }
  }

  Task<Result<>> apply(const ShardSurvey& survey) {
    std::vector<LayerPolicy::Change> changes = policy_.step(survey.shards);
    // A segment that compaction has just made has the default rate.
    for (const LayerPolicy::Shard& shard : survey.shards) {
      if (!survey.segments.at(shard.id).all_have_rate(shard.rate) &&
          std::ranges::count(changes, shard.id, &LayerPolicy::Change::id) == 0)
        changes.push_back({shard.id, shard.rate});
    }
    // Not in the bulk pool, which gives way to the very load that a layer is to relieve.
    Result<> outcome;
    for (const LayerPolicy::Change& change : changes) {
      const SegmentSet& segments = survey.segments.at(change.id);
      const auto made = co_await blocking(Workload::yielding, [&]() -> Result<> {
        if (!change.opportunistic) return segments.set_sample_rate(change.rate);
        segments.begin_opportunistic_layer();
        return {};
      });
      if (!made) outcome = made;
    }
    co_return outcome;
  }

  /// What the store's gauges are listed under.
  std::uint64_t key_of(const Store& store) const {
    const bool has_own_writes = store.writable && find_shards(node_, store.writable->generation);
    return has_own_writes ? store.writable->generation : search_form_key(store.id);
  }

  LiveShards live_shards(const LocalReplica& replica, UnixMs unix_ms) const {
    StoreShard::Writes writes;
    if (replica.data) writes = {replica.data, replica.visibility(replica.store->live, unix_ms)};
    return {node_, replica.name, *replica.store, std::move(writes)};
  }

  ShardSurvey survey_shards(const CatalogPointer& catalog) const {
    ShardSurvey survey;
    for (const auto& [name, store] : catalog->stores) {
      const std::uint64_t key = key_of(store);
      const auto shards = find_shards(node_, key);
      if (!shards) continue;
      Result<LocalReplica> replica = LocalReplica{{catalog, name, &store}};
      if (key != search_form_key(store.id))
        replica = LocalReplica::find(node_, WritableStore{catalog, name, &store});
      if (!replica) continue;
      const LiveShards live = live_shards(*replica, 0);
      live.favour_in_memory();
      for (const auto& [partition, pinned_rate] : live.pinned_rates()) {
        const auto shard = live.open_indexed(partition);
        if (!shard) continue;
        SegmentSet segments = shard->segments();
        LayerPolicy::Shard seen{shard_id(key, partition), 0, segments.sample_rate(), pinned_rate};
        shards->gauges[partition].sample_rate = seen.rate;
        if (segments.all.empty()) continue;
        for (std::size_t level = 0; level < seen.sizes.size(); ++level)
          seen.sizes[level] = segments.bytes_at(1U << level);
        survey.shards.push_back(seen);
        survey.segments[seen.id] = std::move(segments);
      }
    }
    return survey;
  }

  Answer<wire::ShowShards> show(const LocalReplica& replica, bool counts, UnixMs unix_ms,
                                const Result<>& last_change) const {
    const auto shards = find_shards(node_, key_of(*replica.store));
    const LiveShards live = live_shards(replica, unix_ms);
    std::vector<Message<wire::ShowShards::Shard>> shown;
    for (const auto& entry : live.pinned_rates()) {
      const std::uint32_t partition = entry.first;
      const std::uint32_t pinned_rate = entry.second;
      const auto shard = live.open_indexed(partition);
      if (!shard) continue;
      const auto records = counts ? live.count_records(partition) : 0;
      if (!records) continue;
      const SegmentSet segments = shard->segments();
      const std::uint32_t resting_rate = pinned_rate != 0 ? pinned_rate : sample_rate_default;
      shown.push_back(Message<wire::ShowShards::Shard>::build([&](wire::ShowShards::Shard::Builder out) {
        out.initLoad().setPartition(partition);
        out.getLoad().setQueueLength(shards ? shards->gauges[partition].queue_length.load() : 0);
        out.getLoad().setSampleRate(segments.all.empty() ? resting_rate : segments.sample_rate());
        out.setBytes(shard->indexed_bytes());
        out.setRequests(shards ? shards->gauges[partition].requests.load() : 0);
        out.setRecords(*records);
        out.setSettled(pinned_rate == 0 || segments.all_have_rate(pinned_rate));
      }));
    }
    return Message<wire::ShowShards::Reply>::build([&](wire::ShowShards::Reply::Builder out) {
      auto list = out.initShards(shown.size());
      for (unsigned index = 0; index < shown.size(); ++index) list.setWithCaveats(index, *shown[index]);
      if (!last_change) write_failure(out.initFailure(), last_change.error());
    });
  }

  NodeContext& node_;
  LayerPolicy policy_;
  IndexMemory::Grant index_memory_{node_.settings.search_memory_bytes};
  Freshness freshness_{*this, node_};
  CatalogPointer catalog_;
  /// By generation, or by search_form_key().
  std::map<std::uint64_t, WatchedStore> watched_;
  Result<> last_change_;
  Condition changed_{*this};
  Semaphore showing_{*this};
};

}  // namespace

std::unique_ptr<LayerKeeper> make_layer_keeper(NodeContext& node) {
  return std::make_unique<RateKeeper>(node);
}

}  // namespace shoal
