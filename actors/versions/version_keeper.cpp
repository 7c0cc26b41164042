#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/kit/lists.hpp"
#include "actors/versions/accepted_losses.hpp"
#include "actors/versions/store_folders.hpp"
#include "actors/versions/version_copy.hpp"
#include "storage/base/file.hpp"
#include "storage/forms/lookup/fingerprints.hpp"

namespace shoal {
namespace {

/// How long a StageVersion is held before it is answered with the progress so far.
constexpr Duration stage_poll = 200ms;

using CopyKey = std::pair<std::string, std::uint64_t>;

std::map<CopyKey, VersionCopy::Goal> goals_in(const Catalog& catalog) {
  std::map<CopyKey, VersionCopy::Goal> goals;
  const bool steals = catalog.batch() && catalog.batch()->stage == Rebalance::Batch::Stage::copying &&
                      !catalog.rebalance->paused;
  // Without the list, salvaged files only count as damaged.
  auto listed = read_accepted_losses(catalog);
  AcceptedLosses losses = listed ? *std::move(listed) : AcceptedLosses();
  for (const auto& [name, store] : catalog.stores) {
    for (const Version& version : store.versions) {
      goals[{name, version.number}] = {
          store.id,
          version.build,
          store.placement,
          true,
          version.number == store.live,
          store.other_side.empty() ? nullptr : store.other_side.front().placement,
          steals,
          losses[{store.id, version.number}]};
    }
    if (const auto& pending = store.pending) {
      goals[{name, pending->version.number}] = {store.id, pending->version.build, pending->placement, false,
                                                true};
    }
  }
  return goals;
}

class Keeper final : public VersionKeeper {
 public:
  explicit Keeper(NodeContext& node) : node_(node), shop_(*this, node, [this] { note_change(); }) {}

  void on_start() override { start(publish_changes()); }

  Reply<wire::FollowCatalog> handle(Message<wire::FollowCatalog> /*request*/, Time /*deadline*/) override {
    const auto turn = co_await following_.take();
    // A node with a new disk may have heard an old catalog, and must not delete by it.
    const bool may_sweep = !swept_ && node_.standing;
    std::map<std::string, std::vector<std::uint64_t>> on_disk;
    if (may_sweep) {
      on_disk = co_await blocking(Workload::urgent, [&] {
        if (path_exists(shop_.patches.root())) (void)remove_path(shop_.patches.root());
        return list_store_folders(node_.settings.stores_folder());
      });
      swept_ = true;
    }
    catalog_ = node_.catalog.get();
    if (!catalog_) co_return Message<wire::FollowCatalog::Reply>();
    aim_copies(on_disk);
    co_await tidy_stores();
    co_return Message<wire::FollowCatalog::Reply>();
  }

  Reply<wire::AwaitReady> handle(Message<wire::AwaitReady> /*request*/, Time deadline) override {
    // A little early, so that the reason reaches the caller before its own time-out does.
    const Time limit = deadline == never ? never : deadline - (deadline - now()) / 10;
    while (!node_.open_versions.get() && now() < limit) co_await published_.wait(limit);
    if (node_.open_versions.get()) co_return Message<wire::AwaitReady::Reply>();
    co_return make_error(ErrorCode::unavailable,
                         "it has no catalog yet: a new cluster forms when all its voters are up");
  }

  Reply<wire::FinishChores> handle(Message<wire::FinishChores> /*request*/, Time deadline) override {
    for (const auto& [key, copy] : copies_) copy->hurry();
    const auto is_busy = [](const auto& entry) { return entry.second->busy(); };
    while (now() < deadline && std::ranges::any_of(copies_, is_busy)) co_await published_.wait(deadline);
    co_await shop_.patches.clear();
    const auto turn = co_await following_.take();
    if (catalog_) co_await tidy_stores();
    co_return Message<wire::FinishChores::Reply>();
  }

  Reply<wire::StageVersion> handle(Message<wire::StageVersion> order, Time /*deadline*/) override {
    const Time limit = now() + stage_poll;
    SHOAL_CO_LET(copy, find_copy(order->getVersion()));
    SHOAL_CO_TRY(copy->stage(order));
    while (!copy->staging_done() && now() < limit) co_await published_.wait(limit);
    SHOAL_CO_TRY(find_copy(order->getVersion()));
    // What is reported as held must be readable by the time that the version is live.
    publish();
    if (!node_.open_versions.get()) co_return make_error(ErrorCode::unavailable, "it is starting");
    co_return Message<wire::StageVersion::Reply>::build([&](auto out) {
      copy->write_staging(out);
      out.setHasManifest(static_cast<bool>(find_held(order->getVersion())));
    });
  }

  Reply<wire::ListHeld> handle(Message<wire::ListHeld> request, Time /*deadline*/) override {
    const auto version = find_held(request->getVersion());
    if (!version && (request->getWithManifest() || !node_.open_versions.get())) co_return version.error();
    SHOAL_CO_LET(copy, find_copy(request->getVersion()));
    for (const std::uint32_t partition : request->getVerify()) copy->verify(partition);
    co_return Message<wire::ListHeld::Reply>::build([&](auto out) {
      out.setHeld(as_list(request->getVerify().size() > 0 ? copy->sound_partitions()
                                                          : copy->unsuspected_partitions()));
      if (request->getWithManifest()) out.setManifest(as_data((*version)->build->manifest_bytes));
    });
  }

  Reply<wire::ReadManifest> handle(Message<wire::ReadManifest> request, Time /*deadline*/) override {
    SHOAL_CO_LET(version, find_held(request->getVersion()));
    co_return Message<wire::ReadManifest::Reply>::build(
        [&](auto out) { out.setManifest(as_data(version->build->manifest_bytes)); });
  }

  Reply<wire::ReadFingerprints> handle(Message<wire::ReadFingerprints> request, Time /*deadline*/) override {
    SHOAL_CO_LET(version, find_held(request->getVersion()));
    const auto turn = co_await reading_.take();
    const auto page = co_await blocking(Workload::bulk, [&]() -> Result<FingerprintPage> {
      SHOAL_LET(partition, version->open(request->getPartition()));
      return read_fingerprints(*partition, request->getFrom());
    });
    if (const auto copy = find_copy(request->getVersion());
        copy && !page && page.error().code == ErrorCode::damaged) {
      (*copy)->suspect(request->getPartition());
      co_return Error{ErrorCode::unavailable, page.error().message};
    }
    if (!page) co_return page.error();
    co_return Message<wire::ReadFingerprints::Reply>::build([&](auto out) {
      out.setFingerprints(as_list(page->fingerprints));
      out.setNext(page->next);
    });
  }

  Reply<wire::DerivePartition> handle(Message<wire::DerivePartition> request, Time /*deadline*/) override {
    return shop_.patches.derive(std::move(request));
  }

  Reply<wire::ReadFile> handle(Message<wire::ReadFile> request, Time /*deadline*/) override {
    if (const std::uint64_t push = request->getRange().getPatchOf(); push != 0) {
      const auto turn = co_await reading_.take();
      auto block = co_await blocking(Workload::bulk, [&] {
        return read_block<wire::ReadFile::Reply>(shop_.patches.folder({request->getVersion(), push}), 0,
                                                 request->getRange());
      });
      co_return block;
    }
    SHOAL_CO_LET(version, find_held(request->getVersion()));
    const std::uint32_t partition = request->getRange().getPartition();
    if (partition >= version->partitions.size() || !version->partitions[partition]) {
      // A fetcher of release 0.1 knows this failure by its exact words.
      co_return Error{ErrorCode::unavailable, "it does not hold the partition", not_held};
    }
    const auto turn = co_await reading_.take();
    auto block = co_await blocking(Workload::bulk, [&] {
      return read_block<wire::ReadFile::Reply>(version->folder, version->partitions[partition]->replica,
                                               request->getRange());
    });
    if (const auto copy = find_copy(request->getVersion()); copy && !block) (*copy)->suspect(partition);
    co_return block;
  }

  Reply<wire::ReportDamage> handle(Message<wire::ReportDamage> report, Time /*deadline*/) override {
    SHOAL_CO_LET(copy, find_copy(report->getVersion()));
    copy->suspect(report->getPartition());
    co_return Message<wire::ReportDamage::Reply>();
  }

  Reply<wire::ReadRemains> handle(Message<wire::ReadRemains> request, Time /*deadline*/) override {
    SHOAL_CO_LET(copy, find_copy(request->getVersion()));
    const std::string folder = copy->folder();
    const auto turn = co_await reading_.take();
    auto remains = co_await blocking(Workload::bulk, [&] { return answer_read_remains(folder, *request); });
    co_return remains;
  }

  Reply<wire::HealVersions> handle(Message<wire::HealVersions> /*request*/, Time /*deadline*/) override {
    co_await heal();
    co_return Message<wire::HealVersions::Reply>();
  }

  Reply<wire::AcceptVersionLoss> handle(Message<wire::AcceptVersionLoss> request,
                                        Time /*deadline*/) override {
    const auto turn = co_await accepting_.take();
    // Only what is lost at this moment is given up.
    co_await heal();
    std::vector<std::string> accepted;
    const auto copies = copies_;
    for (const auto& [key, copy] : copies) {
      if (key.first != as_view(request->getStore())) continue;
      SHOAL_CO_LET(given_up, co_await copy->accept_loss());
      accepted.insert(accepted.end(), given_up.begin(), given_up.end());
    }
    while (catalog_ != node_.catalog.get()) co_await published_.wait(now() + stage_poll);
    co_await heal();
    co_return Message<wire::AcceptVersionLoss::Reply>::build([&](auto out) {
      auto texts = out.initAccepted(accepted.size());
      for (unsigned index = 0; index < accepted.size(); ++index) texts.set(index, accepted[index]);
    });
  }

 private:
  Task<> heal() {
    const auto copies = copies_;
    for (const auto& [key, copy] : copies) copy->retry_now();
    for (const auto& [key, copy] : copies) {
      while (copy->has_untried_work()) co_await published_.wait();
    }
    publish();
  }

  Result<std::shared_ptr<VersionCopy>> find_copy(wire::VersionName::Reader name) const {
    const auto found = copies_.find({name.getStore(), name.getNumber()});
    if (found != copies_.end() && found->second->has_goal(name.getBuild())) return found->second;
    return make_error(ErrorCode::unavailable, "the version is not in its catalog");
  }

  Result<std::shared_ptr<const HeldVersion>> find_held(wire::VersionName::Reader name) const {
    const auto open_versions = node_.open_versions.get();
    if (!open_versions) return make_error(ErrorCode::unavailable, "it is starting");
    return open_versions->find(name);
  }

  void aim_copies(const std::map<std::string, std::vector<std::uint64_t>>& on_disk) {
    const auto goals = goals_in(*catalog_);
    std::set<CopyKey> keys;
    for (const auto& [key, goal] : goals) keys.insert(key);
    for (const auto& [key, copy] : copies_) keys.insert(key);
    for (const auto& [store, numbers] : on_disk) {
      links_.emplace(store, 0);
      for (const std::uint64_t number : numbers) keys.emplace(store, number);
    }
    for (const CopyKey& key : keys) {
      std::shared_ptr<VersionCopy>& copy = copies_[key];
      const bool is_new = !copy;
      if (is_new) copy = std::make_shared<VersionCopy>(shop_, key.first, key.second);
      const auto goal = goals.find(key);
      copy->aim(goal == goals.end() ? std::nullopt : std::optional(goal->second));
      if (is_new) start(tend(key, copy));
    }
    note_change();
  }

  Task<> tend(CopyKey key, std::shared_ptr<VersionCopy> copy) {
    links_.emplace(key.first, 0);
    co_await copy->run();
    copies_.erase(key);
    note_change();
    const auto turn = co_await following_.take();
    co_await tidy_stores();
  }

  /// Makes each `latest` follow the catalog, and removes the folders of stores that are gone.
  Task<> tidy_stores() {
    const auto turn = co_await shop_.store_folders.take();
    const std::map<std::string, std::uint64_t> links = links_;
    for (const auto& [name, linked] : links) {
      const std::string folder = fmt::format("{}/{}", node_.settings.stores_folder(), name);
      const auto store = catalog_->stores.find(name);
      const std::uint64_t live = store == catalog_->stores.end() ? 0 : store->second.live;
      const auto copy = copies_.lower_bound({name, 0});
      const bool unused = copy == copies_.end() || copy->first.first != name;
      if (live == linked && !unused) continue;
      const auto tidied = co_await blocking(Workload::urgent, [&] {
        return live != 0 ? link_latest(folder, live) : remove_store_folder(folder);
      });
      if (!tidied) node_.settings.log(Severity::warning, tidied.error().message);
      if (tidied) links_[name] = live;
      if (unused) links_.erase(name);
    }
  }

  void note_change() {
    if (!std::exchange(changed_, true)) change_.notify();
  }

  /// Gathers the changes of one moment into one snapshot.
  Task<> publish_changes() {
    for (;;) {
      while (!changed_) co_await change_.wait();
      publish();
      published_.notify();
      changed_ = false;
    }
  }

  void publish() {
    if (!catalog_) return;
    auto open_versions = std::make_shared<OpenVersions>();
    open_versions->epoch = catalog_->epoch;
    for (const auto& [key, copy] : copies_) {
      if (!copy->held() && !node_.open_versions.get()) return;
      if (copy->held()) open_versions->stores[key.first].emplace(key.second, copy->held());
      copy->count_work(*open_versions);
    }
    node_.open_versions.set(std::move(open_versions));
  }

  NodeContext& node_;
  CopyShop shop_;
  CatalogPointer catalog_;
  std::map<CopyKey, std::shared_ptr<VersionCopy>> copies_;
  /// Each store that may have a folder, and the version that its link is known to name.
  std::map<std::string, std::uint64_t> links_;
  Semaphore following_{*this};
  Semaphore reading_{*this, 8};
  Semaphore accepting_{*this};
  Condition change_{*this};
  Condition published_{*this};
  bool changed_ = false;
  bool swept_ = false;
};

}  // namespace

std::unique_ptr<VersionKeeper> make_version_keeper(NodeContext& node) {
  return std::make_unique<Keeper>(node);
}

}  // namespace shoal
