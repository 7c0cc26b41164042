#include <shoal/transfer.capnp.h>

#include <shoal/errors.hpp>
#include "actors/kit/condition.hpp"
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/replication/local_shards.hpp"
#include "actors/shards/freshness.hpp"
#include "actors/shards/protocols.hpp"
#include "actors/shards/shard_queues.hpp"
#include "storage/base/limits.hpp"
#include "storage/forms/search/index/index_memory.hpp"
#include "storage/forms/search/layer_policy.hpp"

namespace shoal {
namespace {

/// While requests arrive, queues are looked at this often. It is no multiple of what a client's timer would
/// be.
constexpr Duration sample_interval = 11ms;
constexpr Duration failure_pause = 2s;

struct WatchedStore {
  WritableStore store;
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
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    if (!node_.open_versions.get())
      SHOAL_CO_TRY(co_await call(node_.local(), Message<wire::AwaitReady>(), deadline));
    const auto turn = co_await showing_.take();
    const Result<> last_change = last_change_;
    const SearchableShard::Visibility visibility{environment().unix_ms(), replica.settings().last_write_wins};
    auto shown = co_await blocking(
        Workload::urgent, [&] { return show(replica, request->getCountRecords(), visibility, last_change); });
    co_return shown;
  }

 private:
  void follow_catalog() {
    catalog_ = node_.catalog.get();
    std::map<std::uint64_t, WatchedStore> watched;
    const auto published = std::make_shared<SearchableStores>();
    for (const WritableStore& store : WritableStore::all(catalog_)) {
      if (!store.store->has_writes_per_version()) continue;
      const std::uint64_t generation = store.settings().generation;
      WatchedStore& entry = watched[generation] = std::move(watched_[generation]);
      entry.store = store;
      if (!entry.shards) entry.shards = std::make_shared<StoreShards>(store.partitions());
      entry.queue_sums.resize(store.partitions());
      published->emplace(generation, entry.shards);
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
        freshness_.keep(store.store, store.shards);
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

  /// Calls `visit` with each shard that the node can serve.
  template <class Visit>
  void visit_shards(const LocalReplica& replica, const Visit& visit) const {
    for (std::uint32_t partition = 0; partition < replica.partitions(); ++partition) {
      const std::vector<NodeId>& nodes = replica.replicas(partition);
      const auto place = std::ranges::find(nodes, node_.settings.id);
      if (place == nodes.end()) continue;
      if (const auto shard = open_shard(node_, replica, partition))
        visit(partition, *shard, replica.store->pinned_rate(place - nodes.begin()));
    }
  }

  ShardSurvey survey_shards(const CatalogPointer& catalog) const {
    ShardSurvey survey;
    for (const auto& [name, store] : catalog->stores) {
      if (!store.has_writes_per_version() || !store.writable) continue;
      const auto replica = LocalReplica::find(node_, WritableStore{catalog, name, &store});
      const auto shards = find_shards(node_, store.writable->generation);
      if (!replica || !shards) continue;
      favour_live_base(node_, *replica);
      visit_shards(*replica,
                   [&](std::uint32_t partition, const SearchableShard& shard, std::uint32_t pinned_rate) {
                     SegmentSet segments = shard.segments();
                     LayerPolicy::Shard seen{shard_id(replica->settings().generation, partition), 0,
                                             segments.sample_rate(), pinned_rate};
                     shards->gauges[partition].sample_rate = seen.rate;
                     if (segments.all.empty()) return;
                     for (std::size_t level = 0; level < seen.sizes.size(); ++level)
                       seen.sizes[level] = segments.bytes_at(1U << level);
                     survey.shards.push_back(seen);
                     survey.segments[seen.id] = std::move(segments);
                   });
    }
    return survey;
  }

  Answer<wire::ShowShards> show(const LocalReplica& replica, bool counts,
                                SearchableShard::Visibility visibility, const Result<>& last_change) const {
    if (!replica.store->has_writes_per_version()) return invalid("{} is not searchable", replica.name);
    const auto shards = find_shards(node_, replica.settings().generation);
    std::vector<Message<wire::ShowShards::Shard>> shown;
    visit_shards(
        replica, [&](std::uint32_t partition, const SearchableShard& shard, std::uint32_t pinned_rate) {
          const auto records =
              counts ? shard.count_records(pushed_records(node_, replica, partition), visibility) : 0;
          if (!records) return void(report_damage(node_, replica, partition, records.error()));
          const SegmentSet segments = shard.segments();
          const std::uint32_t resting_rate = pinned_rate != 0 ? pinned_rate : sample_rate_default;
          shown.push_back(Message<wire::ShowShards::Shard>::build([&](wire::ShowShards::Shard::Builder out) {
            out.initLoad().setPartition(partition);
            out.getLoad().setQueueLength(shards ? shards->gauges[partition].queue_length.load() : 0);
            out.getLoad().setSampleRate(segments.all.empty() ? resting_rate : segments.sample_rate());
            out.setBytes(shard.bytes());
            out.setRequests(shards ? shards->gauges[partition].requests.load() : 0);
            out.setRecords(*records);
            out.setSettled(pinned_rate == 0 || segments.all_have_rate(pinned_rate));
          }));
        });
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
  /// By generation.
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
