// A copy's life: from looking at its folder, through getting its manifest, to deleting it.

#include "actors/versions/version_copy.hpp"

#include <shoal/history.capnp.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/kit/lists.hpp"
#include "storage/base/file.hpp"
#include "storage/build/remote_build.hpp"
#include "storage/forms/lookup/file_check.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

/// A retired version stays until nobody has read it for this long, so that a scan can finish.
constexpr Duration retired_idle = 3s;
constexpr Duration retired_max = 10min;
/// A push whose coordinator has been silent for this long starts no more transfers.
constexpr Duration staging_lease = 5s;
/// How long a source at a URL may give nothing before its push is told.
constexpr Duration source_patience = 20s;
/// A rebalance is told of a transfer that has failed this often in a row.
constexpr unsigned failures_borne = 3;

}  // namespace

VersionCopy::VersionCopy(CopyShop& shop, std::string store, FormFolder form)
    : shop_(shop), store_(std::move(store)), form_(form), wake_(shop.actor) {
  reset_state("it has not fetched the version");
}

void VersionCopy::reset_state(std::string problem) {
  state_ = {.store = store_,
            .number = form_.number,
            .folder = fmt::format("{}/{}/{}", shop_.node.settings.stores_folder(), store_, form_.name()),
            .is_pushed_kind = !form_.added,
            .problem = {ErrorCode::unavailable, std::move(problem)}};
}

void VersionCopy::aim(std::optional<CopyGoal> goal) {
  if (!goal || !goal->is_staged() || !has_goal(goal->build)) staging_.reset();
  if (goal_ && goal_->urgent && goal && !goal->urgent) unmap();
  goal_ = std::move(goal);
  verified_.clear();
  if (goal_) {
    retired_.reset();
    gone_ = false;
    retries_.clear();
    build_retry_ = {};
  }
  stir();
}

Task<> VersionCopy::run() {
  while (!gone_) {
    stirred_ = false;
    working_ = true;
    Time due = never;
    if (goal_) {
      due = co_await advance();
    } else {
      due = co_await retire();
    }
    working_ = false;
    shop_.on_change();
    if (!stirred_ && !gone_) co_await wake_.wait(due);
  }
}

Task<Time> VersionCopy::advance() {
  if (loaded_ != goal_->build) {
    if (fetching_.empty()) co_await load();
    co_return never;
  }
  if (state_.store_id != goal_->store_id || state_.committed != is_committed() || state_.is_dropped ||
      !held_) {
    state_.is_dropped = false;
    state_.store_id = goal_->store_id;
    state_.committed = is_committed();
    publish();
  }
  if (state_.build && is_manifest_suspect_) {
    co_await check_manifest();
    stir();
    co_return never;
  }
  if (state_.build && amendments_ != goal_->amendments) {
    if (!fetching_.empty()) co_return never;
    amend();
  }
  if (has_earlier_build_ && is_committed() && !shop_.version_lacks_files({store_, form_})) {
    has_earlier_build_ = false;
    (void)co_await shop_.actor.blocking(Workload::bulk,
                                        [&] { return remove_path(earlier_build_path(state_.folder)); });
    stir();
    co_return never;
  }
  if (state_.build) {
    const Time due = start_transfers();
    const Time release_due = co_await release_surplus();
    co_return std::min(due, release_due);
  }
  if (goal_->is_staged() && !staging_) co_return never;
  if (build_retry_.at <= shop_.actor.now()) {
    const auto obtained = co_await obtain_build();
    if (!obtained) note_failure(obtained.error(), build_retry_);
    if (!obtained) build_retry_.back_off(shop_.actor.now());
    if (!is_committed()) build_retry_.backoff.shorten_to(500ms);
  }
  co_return build_retry_.at;
}

Task<> VersionCopy::load() {
  const std::uint64_t id = goal_->build;
  loaded_ = id;
  reset_state("it has not fetched the version");
  replicas_.clear();
  suspects_.clear();
  routine_.clear();
  superseded_.clear();
  faults_.clear();
  if (held_) publish();
  const auto other = goal_->stage == CopyGoal::Stage::pushed ? OtherBuild::remove : OtherBuild::set_aside;
  const auto build =
      co_await shop_.actor.blocking(Workload::urgent, [&] { return load_build(state_.folder, id, other); });
  has_earlier_build_ = co_await shop_.actor.blocking(
      Workload::urgent, [&] { return is_folder(earlier_build_path(state_.folder)); });
  Result<> loaded = build ? Result<>() : build.error();
  if (build && *build) loaded = co_await take_stock(*build, true);
  if (!loaded) {
    state_.problem = loaded.error();
    if (loaded.error().code == ErrorCode::damaged) {
      faults_.found(manifest_partition, loaded.error().message);
    } else {
      shop_.node.settings.log(Severity::warning, loaded.error().message);
    }
  }
  held_ = nullptr;
  stir();
}

Task<Result<>> VersionCopy::obtain_build() {
  Result<std::shared_ptr<const Build>> build = invalid("the push did not bring its manifest");
  if (is_committed()) {
    build = co_await copy_build_from_peers();
    if (!build) build = co_await mend_manifest(shop_.actor, shop_.node, name(), state_.folder);
    if (!build && build.error().code == ErrorCode::damaged) {
      faults_.lose(manifest_partition, "no node has a good copy. Push again, or restore a .metadata file");
      state_.problem =
          make_error(ErrorCode::damaged, "{} is damaged or missing", metadata_path(state_.folder));
      publish();
    }
  } else if (goal_->stage == CopyGoal::Stage::recalled) {
    build = co_await copy_build_from_peers();
    if (!build) build = co_await copy_build_from_device();
  } else if (staging_->order->hasManifest()) {
    build = Build::parse(std::string(as_view(staging_->order->getManifest())));
  }
  if (!build) co_return build.error();
  if ((*build)->id != loaded_) co_return invalid("the manifest is not that of the build in the catalog");
  {
    const auto turn = co_await shop_.store_folders.take();
    SHOAL_CO_TRY(
        co_await shop_.actor.blocking(Workload::urgent, [&] { return save_build(state_.folder, **build); }));
  }
  SHOAL_CO_TRY(co_await take_stock(*build, false));
  if (!replicas_.empty() && state_.committed)
    faults_.found(manifest_partition, metadata_path(state_.folder) + " is missing");
  faults_.healed(manifest_partition);
  publish();
  stir();
  co_return {};
}

Task<Result<std::shared_ptr<const Build>>> VersionCopy::copy_build_from_peers() {
  const auto request = Message<wire::ListHeld>::build([&](auto out) {
    out.setVersion(*name());
    out.setWithManifest(true);
  });
  const auto peers = shop_.node.peers.get();
  for (const auto& [id, peer] : *peers) {
    if (id == shop_.node.settings.id || shop_.node.is_down(id)) continue;
    const auto reply = co_await shop_.actor.call(*peer.mailbox, request, shop_.actor.now() + 2s);
    if (reply && checksum(as_view((*reply)->getManifest())) == loaded_)
      co_return Build::parse(std::string(as_view((*reply)->getManifest())));
  }
  co_return make_error(ErrorCode::unavailable, "no node that is up has its manifest");
}

Task<Result<std::shared_ptr<const Build>>> VersionCopy::copy_build_from_device() {
  const auto request = Message<wire::ReadStoredManifest>::build([&](auto out) { out.setVersion(*name()); });
  SHOAL_CO_LET(reply, co_await shop_.actor.call(shop_.node.local(), request, shop_.actor.now() + 5s));
  co_return Build::parse(std::string(as_view(reply->getManifest())));
}

Task<Result<>> VersionCopy::take_stock(std::shared_ptr<const Build> build, bool trusted) {
  const Amendments amendments = goal_ ? goal_->amendments : Amendments();
  if (!amendments.empty()) {
    SHOAL_CO_LET(amended, Build::parse(build->manifest_bytes, amendments));
    build = amended;
  }
  SHOAL_CO_LET(contents, co_await shop_.actor.blocking(Workload::urgent, [&] {
    return list_contents(state_.folder, build->manifest);
  }));
  for (const std::string& path : contents.leftovers)
    (void)co_await shop_.actor.blocking(Workload::bulk, [&] { return remove_path(path); });
  if (goal_ && goal_->placement->size() != build->manifest.partitions.size()) {
    co_return invalid("the build's partition count is not the cluster's");
  }
  state_.build = std::move(build);
  amendments_ = amendments;
  state_.partitions.resize(state_.build->manifest.partitions.size());
  replicas_ = std::move(contents.replicas);
  for (const std::uint32_t partition : contents.complete) {
    const auto replica = replicas_.find(partition);
    state_.partitions[partition] =
        std::make_shared<HeldPartition>(replica == replicas_.end() ? 0 : replica->second);
  }
  // Files that were found without their manifest may be anybody's.
  for (const auto& [partition, replica] : replicas_) {
    if (!trusted || contents.gapped.contains(partition)) suspects_.insert(partition);
  }
  co_return {};
}

Task<> VersionCopy::check_manifest() {
  const std::shared_ptr<const Build> build = state_.build;
  const auto checked = co_await shop_.actor.blocking(Workload::bulk, [&] {
    return check_file(metadata_path(state_.folder), {build->manifest_bytes.size(), build->id});
  });
  Result<> saved = checked;
  if (!checked && checked.error().code == ErrorCode::damaged) {
    faults_.found(manifest_partition, checked.error().message);
    const auto turn = co_await shop_.store_folders.take();
    saved =
        co_await shop_.actor.blocking(Workload::urgent, [&] { return save_build(state_.folder, *build); });
  }
  if (saved) faults_.healed(manifest_partition);
  if (!saved) shop_.node.settings.log(Severity::warning, saved.error().message);
  is_manifest_suspect_ = false;
}

void VersionCopy::amend() {
  amendments_ = goal_->amendments;
  const auto amended = Build::parse(state_.build->manifest_bytes, amendments_);
  if (!amended) return shop_.node.settings.log(Severity::warning, amended.error().at(state_.folder).message);
  for (std::uint32_t partition = 0; partition < state_.partitions.size(); ++partition) {
    if ((*amended)->manifest.partitions[partition] == state_.build->manifest.partitions[partition]) continue;
    state_.partitions[partition] = nullptr;
    faults_.forget(partition);
    retries_.erase(partition);
    if (!place(partition)) continue;
    suspects_.insert(partition);
    superseded_.insert(partition);
  }
  state_.build = *amended;
  publish();
}

Task<Time> VersionCopy::retire() {
  const Time now = shop_.actor.now();
  if (state_.committed && !std::exchange(state_.is_dropped, true)) publish();
  if (!fetching_.empty()) co_return never;
  // This may be the only copy that a lost partition of the other forms could be made from.
  const bool may_have_been_committed = state_.committed || loaded_ == 0 || has_earlier_build_;
  if (may_have_been_committed && shop_.version_lacks_files({store_, form_})) co_return now + retired_idle;
  if (state_.committed && state_.build && !hurried_) {
    if (retired_ && now < next_look_) co_return next_look_;
    const bool in_use = state_.build->was_read.exchange(false) || !retired_;
    retired_ = retired_.value_or(now);
    next_look_ = now + retired_idle;
    if (in_use && now < *retired_ + retired_max) co_return next_look_;
  }
  loaded_ = 0;
  faults_.clear();
  reset_state("it has deleted the version");
  publish();
  const auto removed =
      co_await shop_.actor.blocking(Workload::bulk, [&] { return remove_version_folder(state_.folder); });
  if (!removed) shop_.node.settings.log(Severity::warning, removed.error().message);
  gone_ = removed && !goal_;
  co_return shop_.actor.now() + 30s;
}

void VersionCopy::suspect(std::uint32_t partition) {
  if (partition == manifest_partition) {
    is_manifest_suspect_ = true;
    return stir();
  }
  routine_.erase(partition);
  if (partition >= state_.partitions.size() || !holds(partition) || !suspects_.insert(partition).second)
    return;
  shop_.node.settings.log(Severity::warning,
                          fmt::format("partition {} in {} may be damaged", partition, state_.folder));
  stir();
}

void VersionCopy::verify(std::uint32_t partition) {
  if (partition >= state_.partitions.size() || !holds(partition) || verified_.contains(partition)) return;
  if (!suspects_.insert(partition).second) return;
  routine_.insert(partition);
  stir();
}

void VersionCopy::retry_now() {
  if (!is_committed()) return;
  retries_.clear();
  for (std::uint32_t partition = 0; partition < state_.partitions.size(); ++partition) {
    if (has_goal(loaded_) && !is_sound(partition) && place(partition))
      retries_[partition].wants_verdict = true;
  }
  build_retry_ = {};
  stir();
}

bool VersionCopy::has_untried_work() const {
  if (!is_committed()) return false;
  if (loaded_ != goal_->build) return true;
  if (!state_.build) return build_retry_.at == Time::min();
  if (is_manifest_suspect_ || amendments_ != goal_->amendments) return true;
  for (std::uint32_t partition = 0; partition < state_.partitions.size(); ++partition) {
    if (is_sound(partition) || !place(partition) || is_stolen(partition)) continue;
    const auto retry = retries_.find(partition);
    if (retry == retries_.end() || retry->second.at == Time::min()) return true;
  }
  return false;
}

bool VersionCopy::lacks_files() const {
  if (!is_committed()) return false;
  const bool is_stocked = state_.build && loaded_ == goal_->build;
  for (std::uint32_t partition = 0; partition < goal_->placement->size(); ++partition) {
    if (place(partition) && !is_stolen(partition) && !(is_stocked && is_sound(partition))) return true;
  }
  return false;
}

void VersionCopy::unmap() {
  for (auto& partition : state_.partitions) {
    if (partition) partition = std::make_shared<HeldPartition>(partition->replica, partition->strictness);
  }
  if (held_) publish();
}

void VersionCopy::hurry() {
  hurried_ = true;
  stir();
}

Result<> VersionCopy::stage(const Message<wire::StageVersion>& order) {
  if (!goal_->is_staged()) return {};
  if (!staging_ || staging_->order->getPush() != order->getPush()) {
    staging_ = {.throttle = std::make_shared<Throttle>(order->getRate())};
    if (!is_folder_url(as_view(order->getFolder())))
      staging_->remote = std::make_shared<RemoteBuild>(order->getFolder(), order->getCredentials());
    retries_.clear();
    build_retry_ = {};
  }
  if (order->hasPatches()) shop_.patches.touch({order->getVersion(), order->getPush()});
  if (staging_->failure) return *staging_->failure;
  if (!state_.build && !order->hasManifest())
    return make_error(ErrorCode::stale, "it needs the manifest again");
  staging_->order = order;
  staging_->expires = shop_.actor.now() + staging_lease;
  staging_->from_source = from_list<std::set<std::uint32_t>>(order->getFromSource());
  staging_->from_peers = from_list<std::set<std::uint32_t>>(order->getFromPeers());
  stir();
  return {};
}

bool VersionCopy::staging_done() const {
  if (!staging_ || staging_->failure) return true;
  if (!state_.build || loaded_ != goal_->build) return false;
  const auto is_done = [&](std::uint32_t partition) {
    return partition < state_.partitions.size() && is_sound(partition);
  };
  return std::ranges::all_of(staging_->from_source, is_done) &&
         std::ranges::all_of(staging_->from_peers, is_done);
}

std::vector<std::uint32_t> VersionCopy::sound_partitions() const {
  std::vector<std::uint32_t> sound;
  for (std::uint32_t partition = 0; has_goal(loaded_) && partition < state_.partitions.size(); ++partition) {
    if (is_sound(partition) && place(partition)) sound.push_back(partition);
  }
  return sound;
}

std::vector<std::uint32_t> VersionCopy::unsuspected_partitions() const {
  std::vector<std::uint32_t> partitions = sound_partitions();
  for (const std::uint32_t partition : routine_) {
    if (has_goal(loaded_) && partition < state_.partitions.size() && holds(partition) &&
        !is_sound(partition) && place(partition))
      partitions.push_back(partition);
  }
  return partitions;
}

void VersionCopy::write_staging(wire::StageVersion::Reply::Builder out) const {
  const std::vector<std::uint32_t> sound = sound_partitions();
  out.setHeld(as_list(sound));
  std::uint64_t bytes = 0;
  for (const std::uint32_t partition : sound) bytes += state_.build->manifest.partition_bytes(partition);
  for (const auto& [partition, done] : fetching_) bytes += done;
  out.setDoneBytes(bytes);
  if (!staging_) return;
  if (staging_->order->getPatches().getIncremental())
    out.setUnpatchable(as_list(std::vector(staging_->unpatchable.begin(), staging_->unpatchable.end())));
  if (staging_->troubled_since < shop_.actor.now() - source_patience && !staging_->from_source.empty())
    out.setTrouble(staging_->trouble);
}

void VersionCopy::count_work(OpenVersions& open_versions) const {
  if (!is_committed()) return;
  faults_.list(open_versions.problems);
  const CatalogPointer catalog = shop_.node.catalog.get();
  const auto is_lost = [&](NodeId node) { return catalog->is_lost(node); };
  const bool stocked = state_.build && loaded_ == goal_->build;
  for (std::uint32_t partition = 0; partition < goal_->placement->size(); ++partition) {
    if (!place(partition)) {
      open_versions.surplus += replicas_.count(partition);
    } else if (stocked && is_sound(partition)) {
      continue;
    } else if (!is_stolen(partition)) {
      ++open_versions.lacking;
    } else if (!std::ranges::all_of((*goal_->placement)[partition], is_lost)) {
      const auto own = retries_.find(partition);
      const Retry& retry = own == retries_.end() ? build_retry_ : own->second;
      if (retry.is_held_nowhere) continue;
      ++open_versions.arriving;
      if (retry.failures < failures_borne) continue;
      open_versions.arrival_failure =
          fmt::format("cannot fetch {} of {}: {}", describe(partition), store_, retry.failure);
    }
  }
}

std::optional<std::uint32_t> VersionCopy::place(std::uint32_t partition) const {
  for (const Placement* side : {goal_->placement.get(), goal_->other_placement.get()}) {
    if (side == nullptr) continue;
    const auto found = std::ranges::find((*side)[partition], shop_.node.settings.id);
    if (found != (*side)[partition].end()) return found - (*side)[partition].begin();
  }
  return std::nullopt;
}

bool VersionCopy::is_stolen(std::uint32_t partition) const {
  return place(partition) && std::ranges::count((*goal_->placement)[partition], shop_.node.settings.id) == 0;
}

Message<wire::VersionName> VersionCopy::name() const {
  return Message<wire::VersionName>::build([&](wire::VersionName::Builder out) {
    out.setStore(store_);
    out.setStoreId(state_.store_id);
    out.setNumber(form_.number);
    out.setBuild(loaded_);
  });
}

void VersionCopy::note_failure(const Error& error, Retry& retry) {
  ++retry.failures;
  retry.failure = error.message;
  if (staging_ && !is_transient(error)) staging_->failure = error;
  if (!is_transient(error) && retry.at == Time::min()) {
    shop_.node.settings.log(Severity::warning,
                            fmt::format("cannot fetch {}: {}", state_.folder, error.message));
  }
}

void VersionCopy::stir() {
  stirred_ = true;
  wake_.notify();
}

void VersionCopy::publish() {
  state_.damaged = faults_.damaged();
  state_.lost = faults_.lost();
  held_ = std::make_shared<const HeldVersion>(state_);
  shop_.on_change();
}

}  // namespace shoal
