#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/checkpoint.hpp"
#include "actors/catalog/damage_log.hpp"
#include "actors/kit/condition.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/replication/protocols.hpp"
#include "actors/replication/replica_checkpoint.hpp"
#include "actors/replication/replica_folders.hpp"

namespace shoal {
namespace {

/// How often the checkpoint is saved, replicas are looked at for damage, and those that failed to open are
/// tried again.
constexpr Duration check_interval = 1s;
/// After a salvage that did not help, the next waits this many times as long as it took.
constexpr int salvage_rest_factor = 10;
/// Opened in one job, before any that has been asked for since.
constexpr std::size_t opened_at_once_max = 32;

class Keeper final : public ReplicaKeeper {
 public:
  explicit Keeper(NodeContext& node) : node_(node) {}

  void on_start() override {
    folders_.emplace(node_, environment());
    start(keep());
    start(keep_filters());
  }

  Reply<wire::FollowCatalog> handle(Message<wire::FollowCatalog> /*request*/, Time /*deadline*/) override {
    changed_.notify();
    co_return Message<wire::FollowCatalog::Reply>();
  }

  Reply<wire::OpenReplica> handle(Message<wire::OpenReplica> request, Time deadline) override {
    const std::uint64_t generation = request->getGeneration();
    const std::uint64_t round = begun_ + 1;
    if (!open_.by_generation.contains(generation)) {
      wanted_.insert(generation);
      ask_for_round();
    }
    while (!open_.by_generation.contains(generation) && finished_ < round && now() < deadline)
      co_await progress_.wait(deadline);
    co_return Message<wire::OpenReplica::Reply>();
  }

  Reply<wire::SalvageReplicas> handle(Message<wire::SalvageReplicas> /*request*/,
                                      Time /*deadline*/) override {
    salvage_due_ = Time::min();
    const std::uint64_t round = begun_ + 1;
    ask_for_round();
    while (finished_ < round) co_await progress_.wait();
    if (!last_salvage_) co_return last_salvage_.error();
    co_return Message<wire::SalvageReplicas::Reply>();
  }

  Reply<wire::FinishChores> handle(Message<wire::FinishChores> /*request*/, Time deadline) override {
    node_.checkpoint->expect_stop();
    while (followed_ != node_.catalog.get() && now() < deadline) co_await progress_.wait(deadline);
    co_return Message<wire::FinishChores::Reply>();
  }

 private:
  void ask_for_round() {
    is_round_due_ = true;
    changed_.notify();
  }

  bool has_peers() const { return node_.peers.get()->size() > 1; }

  Task<> keep() {
    for (Time checkpoint_due = now() + check_interval;;) {
      ++begun_;
      is_round_due_ = false;
      const CatalogPointer catalog = node_.catalog.get();
      if (catalog) co_await follow(catalog);
      followed_ = catalog;
      finished_ = begun_;
      progress_.notify();
      if (now() >= checkpoint_due) {
        co_await save_checkpoint();
        checkpoint_due = now() + check_interval;
      }
      if (is_round_due_ || catalog != node_.catalog.get()) continue;
      co_await changed_.wait(stores_.empty() && !has_peers() ? never : checkpoint_due);
    }
  }

  /// Null unless that replica is open, and lacks a good filter of its keys that it would gain from: if it
  /// lies over a pushed version, or is on disk and often asked for keys that it does not have.
  std::shared_ptr<ReplicaData> find_unfiltered(std::uint64_t generation) const {
    const auto found = stores_.find(generation);
    const auto data = open_.by_generation.find(generation);
    if (found == stores_.end() || data == open_.by_generation.end() || !data->second) return nullptr;
    const Store& store = *found->second.store;
    const std::shared_ptr<ReplicaData>& replica = *data->second;
    const bool would_gain = shares_writes(store.find_version(store.live)) ||
                            (replica->has_many_misses() && is_durable(node_, found->second));
    return would_gain && replica->needs_filter() ? replica : nullptr;
  }

  /// A replica is held for one step at a time, so that it can be closed between any two.
  Task<> keep_filters() {
    for (;;) {
      for (auto next = stores_.begin(); next != stores_.end();) {
        const std::uint64_t generation = next->first;
        while (const auto data = find_unfiltered(generation)) {
          const auto has_more = co_await blocking(
              Workload::yielding, [&] { return data->build_filter(node_.memory->key_filters()); });
          if (!has_more || !*has_more) break;
        }
        next = stores_.upper_bound(generation);
      }
      co_await progress_.wait();
    }
  }

  Task<> follow(CatalogPointer catalog) {
    bool has_lost_store = !followed_;
    if (catalog != followed_) {
      const auto before = std::exchange(stores_, {});
      for (const WritableStore& store : WritableStore::all(catalog))
        stores_.emplace(store.settings().generation, store);
      has_lost_store |=
          std::ranges::any_of(before, [&](const auto& entry) { return !stores_.contains(entry.first); });
      co_await close([this](std::uint64_t generation) { return !stores_.contains(generation); });
    }
    if (!is_loaded_) {
      const auto loaded = co_await blocking(Workload::urgent, [&] { return folders_->load(*catalog); });
      complain(loaded);
      is_loaded_ = static_cast<bool>(loaded);
      if (!loaded) co_return;
    }
    if (node_.checkpoint->was_restored()) co_await distrust_all();

    co_await open_due();
    if (now() >= salvage_due_) {
      const Time began = now();
      const bool has_salvaged = co_await salvage_damaged(catalog);
      if (has_salvaged) co_await open_due();
      if (has_salvaged) co_await save_checkpoint();
      if (has_salvaged && (!last_salvage_ || !unreadable_.empty()))
        salvage_due_ = now() + std::max(check_interval, (now() - began) * salvage_rest_factor);
      // Those that have failed again are given their error, in place of a wait.
      if (has_salvaged && !unreadable_.empty()) co_await open_due();
    }
    std::erase_if(wanted_, [&](std::uint64_t generation) { return !stores_.contains(generation); });
    if (has_lost_store || !is_swept_) co_await sweep(catalog, followed_ || opens_all_replicas(node_));
  }

  Task<> distrust_all() {
    co_await close([](std::uint64_t /*generation*/) { return true; });
    // Saved as it is first, which lets the peers forget that the folder went back.
    co_await save_checkpoint();
    std::vector<std::uint64_t> generations;
    generations.reserve(stores_.size());
    for (const auto& entry : stores_) generations.push_back(entry.first);
    node_.checkpoint->distrust(generations);
  }

  bool is_due(const WritableStore& store) const {
    const std::uint64_t generation = store.settings().generation;
    if (const auto found = open_.by_generation.find(generation); found != open_.by_generation.end())
      return !found->second;
    if (opens_all_replicas(node_) || wanted_.contains(generation) || folders_->is_new(store)) return true;
    // One with gaps is opened so that they are reported.
    const auto recorded = node_.checkpoint->find(generation);
    return recorded && !recorded->is_whole;
  }

  /// In order of generation, but those that somebody waits for come first.
  Task<> open_due() {
    std::vector<WritableStore> due;
    for (const auto& entry : stores_) {
      if (is_due(entry.second)) due.push_back(entry.second);
    }
    while (!due.empty()) {
      // New stores keep their order, since one number records which of them have been opened.
      const auto others = std::ranges::stable_partition(due, [&](const WritableStore& store) {
        return wanted_.contains(store.settings().generation) && !folders_->is_new(store);
      });
      const std::size_t wanted = others.begin() - due.begin();
      const auto end = due.begin() + std::min(wanted > 0 ? wanted : due.size(), opened_at_once_max);
      const std::vector<WritableStore> stores(due.begin(), end);
      due.erase(due.begin(), end);
      auto opened = co_await blocking(Workload::urgent, [&] { return open_each(stores); });
      for (std::size_t index = 0; index < stores.size(); ++index) take(stores[index], opened[index]);
      publish();
    }
  }

  /// Blocks.
  std::vector<Result<std::shared_ptr<ReplicaData>>> open_each(const std::vector<WritableStore>& stores) {
    std::vector<Result<std::shared_ptr<ReplicaData>>> opened;
    std::vector<std::size_t> fresh;
    for (const WritableStore& store : stores) {
      const std::uint64_t generation = store.settings().generation;
      const bool is_new = folders_->is_new(store);
      auto data = folders_->open(store);
      if (is_new && data) fresh.push_back(opened.size());
      is_new && !data ? (void)unbegun_.insert(generation) : (void)unbegun_.erase(generation);
      data ? opened.emplace_back(std::shared_ptr<ReplicaData>(*std::move(data)))
           : opened.emplace_back(data.error());
    }
    if (fresh.empty()) return opened;
    // A store that has yet to be begun must not later be taken for one that was lost.
    std::erase_if(unbegun_, [&](std::uint64_t generation) { return !stores_.contains(generation); });
    const std::uint64_t highest = stores[fresh.back()].settings().generation;
    const auto noted =
        folders_->note_opened(unbegun_.empty() ? highest : std::min(highest, *unbegun_.begin() - 1));
    for (const std::size_t index : fresh) {
      if (!noted) opened[index] = noted.error();
    }
    return opened;
  }

  void take(const WritableStore& store, Result<std::shared_ptr<ReplicaData>>& data) {
    const std::uint64_t generation = store.settings().generation;
    wanted_.insert(generation);
    if (!data && data.error().code == ErrorCode::damaged && !unreadable_.contains(generation)) {
      // Whoever waits for it goes on waiting, for the salvage that comes next.
      unreadable_.emplace(generation, data.error().message);
      if (now() >= salvage_due_ && !open_.by_generation.contains(generation)) return;
    }
    if (data) unreadable_.erase(generation);
    if (!data) {
      data = data.error().at(fmt::format("cannot open {}", store.name));
      const auto before = open_.by_generation.find(generation);
      if (before == open_.by_generation.end() || before->second.error().message != data.error().message)
        node_.settings.log(Severity::warning, data.error().message);
    }
    open_.by_generation.insert_or_assign(generation, std::move(data));
  }

  std::optional<std::string> damage_of(std::uint64_t generation) const {
    if (const auto found = unreadable_.find(generation); found != unreadable_.end()) return found->second;
    const auto found = open_.by_generation.find(generation);
    if (found == open_.by_generation.end() || !found->second || !(*found->second)->is_damaged())
      return std::nullopt;
    return (*found->second)->damage();
  }

  /// Gives whether there was any to salvage.
  Task<bool> salvage_damaged(CatalogPointer catalog) {
    std::optional<std::string> shared_damage = open_.shared ? open_.shared->damage() : std::nullopt;
    bool has_damage = false;
    Result<> outcome;
    for (const auto& entry : stores_) {
      const std::uint64_t generation = entry.first;
      const auto damage = damage_of(generation);
      if (!damage) continue;
      if (folders_->shared().is_for(entry.second)) {
        if (!shared_damage) shared_damage = damage;
        continue;
      }
      has_damage = true;
      if (last_salvage_) node_.damage->found(std::string(entry.second.name), *damage);
      co_await close([generation](std::uint64_t other) { return other == generation; });
      const auto salvaged =
          co_await blocking(Workload::bulk, [&] { return folders_->salvage(entry.second); });
      if (!salvaged) outcome = salvaged.error().at(fmt::format("cannot salvage {}", entry.second.name));
    }
    if (shared_damage) {
      if (last_salvage_) node_.damage->found("written data", *shared_damage);
      const auto salvaged = co_await salvage_shared(catalog);
      if (!salvaged) outcome = salvaged.error().at("cannot salvage written data");
    }
    last_salvage_ = outcome;
    complain(outcome);
    co_return has_damage || shared_damage;
  }

  Task<Result<>> salvage_shared(CatalogPointer catalog) {
    SHOAL_CO_TRY(
        co_await blocking(Workload::bulk, [&] { return folders_->shared().begin_salvage(catalog); }));
    co_await close_shared();
    auto finished = co_await blocking(Workload::urgent, [&] { return folders_->shared().finish_salvage(); });
    co_return finished;
  }

  Task<> sweep(CatalogPointer catalog, bool thorough) {
    const auto is_shared = [&](const auto& entry) { return folders_->shared().is_for(entry.second); };
    if (std::ranges::none_of(stores_, is_shared)) co_await close_shared();
    const auto swept = co_await blocking(Workload::bulk, [&] { return folders_->sweep(catalog, thorough); });
    complain(swept);
    is_swept_ = static_cast<bool>(swept);
    publish();
  }

  /// Returns once nobody has the replicas that are chosen.
  template <class Choose>
  Task<> close(Choose is_chosen) {
    static_assert(std::is_trivially_destructible_v<Choose>, "see task.hpp");
    std::vector<std::shared_ptr<ReplicaData>> closing;
    std::erase_if(unreadable_, [&](const auto& entry) { return is_chosen(entry.first); });
    const std::size_t count = std::erase_if(open_.by_generation, [&](const auto& entry) {
      if (is_chosen(entry.first) && entry.second) closing.push_back(*entry.second);
      return is_chosen(entry.first);
    });
    if (count == 0) co_return;
    publish();
    while (std::ranges::any_of(closing, [](const auto& data) { return data.use_count() > 1; }))
      co_await sleep(5ms);
    (void)co_await blocking(Workload::urgent, [&] { return std::exchange(closing, {}).size(); });
  }

  Task<> close_shared() {
    co_await close(
        [this](std::uint64_t generation) { return folders_->shared().is_for(stores_.at(generation)); });
    open_.shared = nullptr;
    node_.replicas.set(std::make_shared<const OpenReplicas>(open_));
    while (folders_->shared().database().use_count() > 1) co_await sleep(5ms);
  }

  void publish() {
    open_.shared = folders_->shared().database();
    node_.replicas.set(std::make_shared<const OpenReplicas>(open_));
    progress_.notify();
  }

  Task<> save_checkpoint() {
    const auto saved = co_await blocking(Workload::urgent, [&] { return checkpoint_replicas(node_); });
    complain(saved);
  }

  void complain(const Result<>& outcome) {
    if (!outcome && std::exchange(complaint_, outcome.error().message) != outcome.error().message)
      node_.settings.log(Severity::warning, complaint_);
  }

  NodeContext& node_;
  std::optional<ReplicaFolders> folders_;
  bool is_loaded_ = false;
  bool is_swept_ = false;
  CatalogPointer followed_;
  // These are by generation.
  std::map<std::uint64_t, WritableStore> stores_;
  OpenReplicas open_;
  /// Those that have been asked for or opened, and so are opened again after a salvage.
  std::set<std::uint64_t> wanted_;
  /// New ones that have failed to open.
  std::set<std::uint64_t> unbegun_;
  /// The damage that kept each from opening.
  std::map<std::uint64_t, std::string> unreadable_;

  Result<> last_salvage_;
  Time salvage_due_ = Time::min();
  std::string complaint_;
  // Rounds of following the catalog, counted from 1.
  std::uint64_t begun_ = 0;
  std::uint64_t finished_ = 0;
  bool is_round_due_ = false;
  Condition changed_{*this};
  Condition progress_{*this};
};

}  // namespace

std::unique_ptr<ReplicaKeeper> make_replica_keeper(NodeContext& node) {
  return std::make_unique<Keeper>(node);
}

}  // namespace shoal
