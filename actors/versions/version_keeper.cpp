#include <shoal/history.capnp.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/kit/lists.hpp"
#include "actors/versions/store_folders.hpp"
#include "actors/versions/version_losses.hpp"
#include "storage/base/file.hpp"
#include "storage/forms/lookup/fingerprints.hpp"

namespace shoal {
namespace {

/// How long a StageVersion is held before it is answered with the progress so far.
constexpr Duration stage_poll = 200ms;

/// The folder that a store's `latest` link is to name. Its number is 0 if there is none.
FormFolder live_folder(const Catalog& catalog, const std::string& name) {
  const auto store = catalog.stores.find(name);
  const Version* live =
      store == catalog.stores.end() ? nullptr : store->second.find_version(store->second.live);
  if (live == nullptr) return {};
  const bool has_pushed_kind = live->forms.empty() || live->find_form(kind_of(live->layout)) != nullptr;
  return has_pushed_kind ? FormFolder{live->number} : folder_of(*live, live->forms.front().kind());
}

class Keeper final : public VersionKeeper {
 public:
  Keeper(NodeContext& node, PublishVersions publish)
      : node_(node),
        publish_(std::move(publish)),
        shop_(
            *this, node, [this] { note_change(); }, [this](const CopyKey& key) { return lacks_files(key); }) {
  }

  void on_start() override { start(publish_changes()); }

  Reply<wire::FollowCatalog> handle(Message<wire::FollowCatalog> /*request*/, Time /*deadline*/) override {
    const auto turn = co_await following_.take();
    // A node with a new disk may have heard an old catalog, and must not delete by it.
    const bool may_sweep = !swept_ && node_.standing;
    std::map<std::string, std::vector<FormFolder>> on_disk;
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
    const auto name = request->getVerify().size() > 0 ? request.part(request->getVersion())
                                                      : with_kept_form(request.part(request->getVersion()));
    const auto version = find_held(*name);
    if (!version && (request->getWithManifest() || !node_.open_versions.get())) co_return version.error();
    SHOAL_CO_LET(copy, find_copy(*name));
    for (const std::uint32_t partition : request->getVerify()) copy->verify(partition);
    co_return Message<wire::ListHeld::Reply>::build([&](auto out) {
      out.setHeld(as_list(request->getVerify().size() > 0 ? copy->sound_partitions()
                                                          : copy->unsuspected_partitions()));
      if (request->getWithManifest()) out.setManifest(as_data((*version)->build->manifest_bytes));
    });
  }

  Reply<wire::ReadManifest> handle(Message<wire::ReadManifest> request, Time deadline) override {
    if (const Version* kept = find_kept(request->getVersion());
        kept != nullptr && kept->is_only_on_device()) {
      const auto read =
          Message<wire::ReadStoredManifest>::build([&](auto out) { out.setVersion(request->getVersion()); });
      SHOAL_CO_LET(stored, co_await call(node_.local(), read, deadline));
      co_return Message<wire::ReadManifest::Reply>::build(
          [&](auto out) { out.setManifest(stored->getManifest()); });
    }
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
    const std::string store = request->getStore();
    std::set<std::uint64_t> numbers;
    for (const auto& [key, copy] : copies_) {
      if (key.first == store && copy->has_lost_data()) numbers.insert(key.second.number);
    }
    for (const std::uint64_t number : numbers) {
      Copies forms = copies_of(store, number);
      std::erase_if(forms, [](const auto& form) { return !form->is_committed(); });
      SHOAL_CO_LET(given_up, co_await accept_version_loss(shop_, store, forms));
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
  using Copies = std::vector<std::shared_ptr<VersionCopy>>;

  Task<> heal() {
    Copies copies;
    copies.reserve(copies_.size());
    for (const auto& [key, copy] : copies_) copies.push_back(copy);
    co_await retry(copies);
    // What seemed lost can be made from another form, once that has been healed itself.
    copies.clear();
    for (const auto& [key, copy] : copies_) {
      if (copy->has_lost_data() && copies_of(key.first, key.second.number).size() > 1) copies.push_back(copy);
    }
    co_await retry(copies);
  }

  Task<> retry(const Copies& copies) {
    for (const auto& copy : copies) copy->retry_now();
    for (const auto& copy : copies) {
      while (copy->has_untried_work()) co_await published_.wait();
    }
    publish();
  }

  Copies copies_of(const std::string& store, std::uint64_t number) const {
    Copies forms;
    for (auto copy = copies_.lower_bound({store, {number}});
         copy != copies_.end() && copy->first.first == store && copy->first.second.number == number; ++copy)
      forms.push_back(copy->second);
    return forms;
  }

  bool lacks_files(const CopyKey& key) const {
    return std::ranges::any_of(copies_of(key.first, key.second.number),
                               [](const auto& form) { return form->lacks_files(); });
  }

  Result<std::shared_ptr<VersionCopy>> find_copy(wire::VersionName::Reader name) const {
    for (const auto& copy : copies_of(name.getStore(), name.getNumber())) {
      if (copy->has_goal(name.getBuild())) return copy;
    }
    return make_error(ErrorCode::unavailable, "the version is not in its catalog");
  }

  const Version* find_kept(wire::VersionName::Reader name) const {
    if (!catalog_) return nullptr;
    const auto store = catalog_->stores.find(as_view(name.getStore()));
    return store == catalog_->stores.end() ? nullptr : store->second.find_version(name.getNumber());
  }

  /// Release 0.1 names a version by the build that was pushed, even when only other forms are left.
  Message<wire::VersionName> with_kept_form(const Message<wire::VersionName>& name) const {
    const Version* version = find_copy(*name) ? nullptr : find_kept(*name);
    if (version == nullptr || version->build != name->getBuild() || version->forms.empty()) return name;
    return Message<wire::VersionName>::build([&](wire::VersionName::Builder out) {
      out.setStore(name->getStore());
      out.setNumber(version->number);
      out.setBuild(version->forms.front().build);
    });
  }

  Result<std::shared_ptr<const HeldVersion>> find_held(wire::VersionName::Reader name) const {
    const auto open_versions = node_.open_versions.get();
    if (!open_versions) return make_error(ErrorCode::unavailable, "it is starting");
    return open_versions->find(name);
  }

  void aim_copies(const std::map<std::string, std::vector<FormFolder>>& on_disk) {
    const auto goals = goals_in(*catalog_);
    std::set<CopyKey> keys;
    for (const auto& [key, goal] : goals) keys.insert(key);
    for (const auto& [key, copy] : copies_) keys.insert(key);
    for (const auto& [store, folders] : on_disk) {
      links_.try_emplace(store);
      for (const FormFolder& folder : folders) keys.emplace(store, folder);
    }
    std::vector<CopyKey> added;
    for (const CopyKey& key : keys) {
      std::shared_ptr<VersionCopy>& copy = copies_[key];
      if (!copy) {
        copy = std::make_shared<VersionCopy>(shop_, key.first, key.second);
        added.push_back(key);
      }
      const auto goal = goals.find(key);
      copy->aim(goal == goals.end() ? std::nullopt : std::optional(goal->second));
    }
    // Only now, since a form that is not wanted looks at the goals of the others.
    for (const CopyKey& key : added) start(tend(key, copies_.at(key)));
    note_change();
  }

  Task<> tend(CopyKey key, std::shared_ptr<VersionCopy> copy) {
    links_.try_emplace(key.first);
    co_await copy->run();
    copies_.erase(key);
    note_change();
    const auto turn = co_await following_.take();
    co_await tidy_stores();
  }

  /// Makes each `latest` follow the catalog, and removes the folders of stores that are gone.
  Task<> tidy_stores() {
    const auto turn = co_await shop_.store_folders.take();
    const std::map<std::string, FormFolder> links = links_;
    for (const auto& [name, linked] : links) {
      const std::string folder = fmt::format("{}/{}", node_.settings.stores_folder(), name);
      const FormFolder live = live_folder(*catalog_, name);
      const auto copy = copies_.lower_bound({name, {}});
      const bool unused = copy == copies_.end() || copy->first.first != name;
      if (live == linked && !unused) continue;
      const auto tidied = co_await blocking(Workload::urgent, [&] {
        return live.number != 0 ? link_latest(folder, live) : remove_store_folder(folder);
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
      if (!copy->held() && copy->has_goal() && !node_.open_versions.get()) return;
      if (copy->held()) open_versions->stores[key.first].emplace(key.second.number, copy->held());
      copy->count_work(*open_versions);
    }
    publish_(std::move(open_versions));
  }

  NodeContext& node_;
  PublishVersions publish_;
  CopyShop shop_;
  CatalogPointer catalog_;
  std::map<CopyKey, std::shared_ptr<VersionCopy>> copies_;
  /// Each store that may have a folder, and the one that its link is known to name.
  std::map<std::string, FormFolder> links_;
  Semaphore following_{*this};
  Semaphore reading_{*this, 8};
  Semaphore accepting_{*this};
  Condition change_{*this};
  Condition published_{*this};
  bool changed_ = false;
  bool swept_ = false;
};

}  // namespace

std::unique_ptr<VersionKeeper> make_version_keeper(NodeContext& node, PublishVersions publish) {
  return std::make_unique<Keeper>(node, std::move(publish));
}

}  // namespace shoal
