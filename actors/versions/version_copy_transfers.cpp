// A copy's partitions: fetching those that it lacks, healing those that are damaged, and giving up those that
// belong elsewhere.

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/kit/actor_group.hpp"
#include "actors/kit/lists.hpp"
#include "actors/versions/version_copy.hpp"
#include "storage/forms/search/sample_rate.hpp"
#include "storage/forms/search/segments/searchable_partition.hpp"

namespace shoal {
namespace {

/// A new replica verifies its copy when it is first asked, so it is asked again soon.
constexpr Duration release_retry = 250ms;
/// Looking again for what is lost reads every copy, and can succeed only if somebody has restored a file.
constexpr Duration lost_retry = 10min;
/// After mending has failed, the next try waits this many times as long as it took.
constexpr int mend_rest_factor = 20;
/// One replica reads a recalled partition from the device. Another does once it has failed this often to copy
/// it from that one.
constexpr unsigned recall_failures_borne = 40;

}  // namespace

Time VersionCopy::start_transfers() {
  const Time now = shop_.actor.now();
  if (goal_->is_staged() && (!staging_ || staging_->failure || now > staging_->expires)) return never;
  const std::size_t transfers_max = goal_->urgent ? 4 : 1;
  Time due = never;
  for (std::uint32_t partition = 0; partition < state_.partitions.size() && fetching_.size() < transfers_max;
       ++partition) {
    if (is_sound(partition) || fetching_.contains(partition)) continue;
    if (!place(partition) || (is_stolen(partition) && !goal_->steals) ||
        (staging_ && !staging_->from_source.contains(partition) && !staging_->from_peers.contains(partition)))
      continue;
    if (const Time at = retries_[partition].at; at > now) {
      due = std::min(due, at);
      continue;
    }
    fetching_[partition] = 0;
    shop_.actor.start(transfer(plan_fetch(partition)));
  }
  return due;
}

FetchPlan VersionCopy::plan_fetch(std::uint32_t partition) {
  FetchPlan plan{.version = name(),
                 .folder = state_.folder,
                 .partition = partition,
                 .replica = replicas_.emplace(partition, place(partition).value_or(0)).first->second,
                 .chunks = state_.build->manifest.partitions[partition],
                 .verify = suspects_.contains(partition),
                 .sources = sources(partition),
                 .throttles = {shop_.throttle}};
  if (staging_) plan.throttles.push_back(staging_->throttle);
  if (is_stolen(partition)) plan.throttles.push_back(shop_.node.move_throttle);
  return plan;
}

std::vector<FetchSource> VersionCopy::sources(std::uint32_t partition) const {
  std::vector<FetchSource> sources;
  if (staging_ && staging_->from_source.contains(partition)) {
    if (staging_->remote) return {{.kind = FetchSource::Kind::remote, .remote = staging_->remote}};
    const auto& order = staging_->order;
    if (goal_->stage == CopyGoal::Stage::drafted) {
      return {{.kind = FetchSource::Kind::folder,
               .folder = fmt::format("{}/{}", as_view(order->getFolder()), partition),
               .disposable = true}};
    }
    if (order->getFolder().size() > 0)
      sources.push_back({.kind = FetchSource::Kind::folder,
                         .folder = order->getFolder(),
                         .disposable = order->getDisposable()});
    sources.push_back(
        {.kind = FetchSource::Kind::upload, .node = order->getCoordinator(), .push = order->getPush()});
    return sources;
  }
  const NodeContext& node = shop_.node;
  std::vector<NodeId> peers = (*goal_->placement)[partition];
  const CatalogPointer catalog = node.catalog.get();
  const std::string& zone = node.settings.ring.nodes.at(node.settings.id);
  const auto stays = [&](NodeId peer) {
    return !goal_->other_placement || std::ranges::count((*goal_->other_placement)[partition], peer) > 0;
  };
  std::ranges::stable_sort(
      peers, {}, [&](NodeId peer) { return std::pair(catalog->ring.distance(zone, peer), stays(peer)); });
  // After the replicas have changed, only a former one may have the files.
  for (const auto& [peer, peer_zone] : catalog->ring.nodes) {
    if (is_committed() && std::ranges::count(peers, peer) == 0) peers.push_back(peer);
  }
  for (const NodeId peer : peers) {
    if (peer != node.settings.id && !node.is_down(peer)) sources.push_back({.node = peer});
  }
  if (goal_->stage != CopyGoal::Stage::recalled) return sources;
  const std::vector<NodeId>& replicas = (*goal_->placement)[partition];
  const auto first = std::ranges::find_if(replicas, [&](NodeId replica) { return !node.is_down(replica); });
  const auto retry = retries_.find(partition);
  if (first == replicas.end() || *first == node.settings.id ||
      (retry != retries_.end() && retry->second.failures >= recall_failures_borne))
    sources.push_back({.kind = FetchSource::Kind::history});
  return sources;
}

Task<> VersionCopy::transfer(FetchPlan plan) {
  const std::uint32_t partition = plan.partition;
  const std::vector<FetchSource> asked = plan.sources;
  Result<> fetched = co_await fetch(plan);
  Time rest_until = Time::min();
  if (!fetched && may_mend(plan, fetched.error())) {
    const Time began = shop_.actor.now();
    const auto mended = co_await mend(plan);
    if (mended) fetched = co_await fetch(plan);
    const bool is_lost = !mended && mended.error().code == ErrorCode::damaged;
    rest_until =
        shop_.actor.now() +
        (is_lost ? lost_retry : std::min(lost_retry, (shop_.actor.now() - began) * mend_rest_factor));
  }
  fetching_.erase(partition);
  if (fetched) {
    verified_.insert(partition);
    superseded_.erase(partition);
    if (suspects_.erase(partition) > 0) {
      if (!faults_.has(partition)) {
        shop_.node.settings.log(Severity::info,
                                fmt::format("partition {} in {} is sound", partition, state_.folder));
      }
      // A fault that is not in the files would otherwise have them read in full after every request.
      retries_[partition].back_off(shop_.actor.now());
    }
    faults_.healed(partition);
    publish();
  } else if (has_goal(loaded_)) {
    note_failure(fetched.error(), retries_[partition]);
    if (staging_ && staging_->remote && !asked.empty() && asked.front().remote == staging_->remote) {
      staging_->troubled_since = std::min(staging_->troubled_since, shop_.actor.now());
      staging_->trouble = fetched.error().message;
    }
    const CatalogPointer catalog = shop_.node.catalog.get();
    retries_[partition].is_held_nowhere =
        fetched.error().reason == held_nowhere &&
        std::ranges::all_of((*goal_->placement)[partition], [&](NodeId node) {
          return catalog->is_lost(node) || std::ranges::count(asked, node, &FetchSource::node) > 0;
        });
    retries_[partition].back_off(shop_.actor.now());
    retries_[partition].at = std::max(retries_[partition].at, rest_until);
    if (!is_committed() || goal_->steals) retries_[partition].backoff.shorten_to(500ms);
  }
  stir();
}

Task<Result<>> VersionCopy::fetch(FetchPlan plan) {
  const std::uint32_t partition = plan.partition;
  const auto turn = co_await shop_.transfers.take();
  HeldVersion fetched{.folder = state_.folder, .build = state_.build};
  fetched.partitions.resize(partition + 1);
  const std::uint32_t replica = plan.replica;
  fetched.partitions[partition] = std::make_shared<HeldPartition>(replica);
  const std::uint64_t push = staging_ ? staging_->order->getPush() : 0;
  const bool is_remote = !plan.sources.empty() && plan.sources.front().remote;

  const PatchCache::Progress go_on = [&](std::uint64_t bytes) -> Result<> {
    fetching_[partition] = std::max(fetching_[partition], bytes);
    if (!has_goal(loaded_) || (staging_ && staging_->order->getPush() != push) || !place(partition) ||
        (is_stolen(partition) && !goal_->steals)) {
      return make_error(ErrorCode::stale, "the transfer is no longer wanted");
    }
    return {};
  };
  SHOAL_CO_TRY(go_on(0));
  if (amendments_.contains(partition)) {
    PartitionMender mender = mender_for(plan);
    SHOAL_CO_TRY(co_await mender.adopt_salvaged());
    plan.verify = true;
  }
  if (plan.verify) co_await examine(plan);
  if (staging_ && staging_->order->hasPatches()) SHOAL_CO_TRY(co_await try_patch(plan, go_on));

  const auto fetcher = shop_.actor.group().spawn(make_fetcher(shop_.node, std::move(plan)));
  for (bool complete = false; !complete;) {
    SHOAL_CO_TRY(go_on(0));
    SHOAL_CO_LET(step, co_await shop_.actor.call(*fetcher, Message<wire::FetchBlock>(), never));
    fetching_[partition] = step->getDoneBytes();
    complete = step->getComplete();
    if (Retry& retry = retries_[partition]; step->getDoneBytes() > retry.furthest_bytes) {
      retry.furthest_bytes = step->getDoneBytes();
      if (staging_ && is_remote) staging_->troubled_since = never;
      if (std::exchange(retry.failures, 0) > 0) shop_.on_change();
    }
  }
  const std::uint32_t rate = sample_rate(partition);
  SHOAL_CO_TRY(co_await shop_.actor.blocking(Workload::bulk, [&]() -> Result<> {
    // Layers are never sent. Building them takes one pass over the text, and keeps every transfer smallest.
    if (fetched.build->manifest.searchable()) {
      SHOAL_LET(segments, fetched.open_searchable(partition));
      return segments->segments().set_sample_rate(rate);
    }
    SHOAL_LET(opened, fetched.reader(partition));
    if (const auto* chunks = dynamic_cast<const Partition*>(opened.get())) chunks->preload_index();
    return {};
  }));
  // A process can have only so many maps, so the files are mapped again only if they are read.
  state_.partitions[partition] = std::make_shared<HeldPartition>(replica);
  co_return {};
}

PartitionMender VersionCopy::mender_for(const FetchPlan& plan) {
  const auto go_on = [this, partition = plan.partition]() -> Result<> {
    if (has_goal(loaded_) && place(partition)) return {};
    return make_error(ErrorCode::stale, "the partition is no longer wanted");
  };
  return {shop_.actor, shop_.node, plan, state_.build, go_on};
}

Task<> VersionCopy::examine(FetchPlan& plan) {
  const std::uint32_t partition = plan.partition;
  PartitionMender mender = mender_for(plan);
  const auto examined = co_await mender.examine();
  plan.verify = !examined;
  if (examined || examined.error().code != ErrorCode::damaged || !state_.committed ||
      !suspects_.contains(partition) || superseded_.contains(partition))
    co_return;
  faults_.found(partition, examined.error().message);
  // Files that are mapped stay so, since the map of one that was deleted is still good.
  std::shared_ptr<HeldPartition>& held = state_.partitions[partition];
  if (held && held->mapped.load() == nullptr && !state_.build->manifest.searchable())
    held = std::make_shared<HeldPartition>(plan.replica, Opening::lenient);
  publish();
}

bool VersionCopy::may_mend(const FetchPlan& plan, const Error& failure) {
  if (!has_goal(loaded_) || !is_committed() || !place(plan.partition) || is_stolen(plan.partition))
    return false;
  if (failure.code == ErrorCode::stale || failure.code == ErrorCode::disk_full) return false;
  return std::exchange(retries_[plan.partition].wants_verdict, false) || suspects_.contains(plan.partition) ||
         plan.sources.empty() || failure.reason == held_nowhere;
}

Task<Result<>> VersionCopy::mend(const FetchPlan& plan) {
  const auto turn = co_await shop_.transfers.take();
  PartitionMender mender = mender_for(plan);
  auto mended = co_await mender.mend();
  if (mended || mended.error().code == ErrorCode::stale || mended.error().code == ErrorCode::disk_full)
    co_return mended;
  {
    const auto remaking = co_await shop_.remakes.take();
    SHOAL_CO_LET(is_remade, co_await mender.remake(shop_.throttle));
    if (is_remade) co_return {};
  }
  if (mended.error().code != ErrorCode::damaged) co_return mended;
  const bool is_flat = state_.build->manifest.layout == BuildLayout::flat;
  faults_.lose(plan.partition,
               is_flat ? "no node has a good copy, and a flat store cannot have a hole. Push again"
                       : mended.error().message);
  publish();
  co_return mended;
}

std::set<std::uint32_t> VersionCopy::losses_to_decide() const {
  if (!has_goal(loaded_) || !state_.build || state_.build->manifest.layout == BuildLayout::flat) return {};
  std::set<std::uint32_t> lost = faults_.lost();
  std::erase_if(lost, [&](std::uint32_t partition) {
    return partition == manifest_partition ||
           (*goal_->placement)[partition].front() != shop_.node.settings.id;
  });
  return lost;
}

Task<Result<std::optional<SalvagedForm>>> VersionCopy::salvage(std::uint32_t partition) {
  while (fetching_.contains(partition)) co_await shop_.actor.sleep(50ms);
  if (!has_goal(loaded_) || !state_.build || is_sound(partition)) co_return std::optional<SalvagedForm>();
  if (!faults_.lost().contains(partition))
    co_return make_error(ErrorCode::unavailable, "{} may yet be healed. Try again.", describe(partition));
  const FetchPlan plan = plan_fetch(partition);
  std::optional<SalvagedForm> salvaged = SalvagedForm{{state_.folder, state_.build, plan.replica}};
  PartitionMender mender = mender_for(plan);
  fetching_[partition] = 0;
  const auto chunks = co_await mender.salvage();
  fetching_.erase(partition);
  stir();
  if (!chunks) co_return chunks.error();
  salvaged->chunks = *chunks;
  co_return salvaged;
}

std::optional<FormFiles> VersionCopy::sound_files(std::uint32_t partition) const {
  if (!has_goal(loaded_) || !state_.build || !is_sound(partition)) return std::nullopt;
  return FormFiles{state_.folder, state_.build, state_.partitions[partition]->replica};
}

Task<Result<>> VersionCopy::try_patch(const FetchPlan& plan, const PatchCache::Progress& progress) {
  const Message<wire::StageVersion> order = staging_->order;
  const auto patches = order->getPatches();
  const std::uint32_t partition = plan.partition;
  if (partition >= patches.getPartitions().size() || patches.getPartitions()[partition].getWhole())
    co_return {};
  const bool has_no_other_way = patches.getIncremental() && staging_->from_source.contains(partition);
  Result<> patched = make_error(ErrorCode::failed, "the patch has failed here before");
  if (!staging_->unpatchable.contains(partition)) {
    const auto listed = patches.getPartitions()[partition];
    PatchCache::Patch patch{{order->getVersion(), order->getPush()},
                            order.part(patches.getBase()),
                            partition,
                            {listed.getBytes(), listed.getChecksum()},
                            plan.sources,
                            plan.throttles};
    std::erase_if(patch.sources,
                  [](const FetchSource& source) { return source.kind == FetchSource::Kind::folder; });
    patched = co_await shop_.patches.apply(patch, plan, progress);
  }
  if (patched || patched.error().code == ErrorCode::disk_full) co_return patched;
  SHOAL_CO_TRY(progress(0));
  if (staging_ && !is_transient(patched.error()) && staging_->unpatchable.insert(partition).second) {
    shop_.node.settings.log(Severity::warning,
                            fmt::format("cannot patch {}: {}", state_.folder, patched.error().message));
  }
  if (has_no_other_way)
    co_return Error{ErrorCode::unavailable, patched.error().message, patched.error().reason};
  co_return {};
}

std::uint32_t VersionCopy::sample_rate(std::uint32_t partition) const {
  const CatalogPointer catalog = shop_.node.catalog.get();
  const auto store = catalog->stores.find(store_);
  if (!has_goal(loaded_) || store == catalog->stores.end()) return sample_rate_default;
  const std::uint32_t pinned = store->second.pinned_rate(place(partition).value_or(0));
  return pinned != 0 ? pinned : sample_rate_default;
}

Task<Time> VersionCopy::release_surplus() {
  const auto placement = goal_->placement;
  std::set<std::uint32_t> surplus;
  std::set<NodeId> owners;
  for (const auto& [partition, replica] : replicas_) {
    if (!is_committed() || place(partition) || fetching_.contains(partition)) continue;
    surplus.insert(partition);
    owners.insert((*placement)[partition].begin(), (*placement)[partition].end());
  }
  if (surplus.empty()) co_return never;

  const auto request = Message<wire::ListHeld>::build([&](auto out) {
    out.setVersion(*name());
    out.setVerify(as_list(std::vector(surplus.begin(), surplus.end())));
  });
  Answers answers(shop_.actor);
  for (const NodeId owner : owners)
    answers.ask(owner, shop_.node.node(owner), request, shop_.actor.now() + 2s);
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    const auto reply = with_type<wire::ListHeld::Reply>(arrival.answer);
    const auto held =
        reply ? from_list<std::set<std::uint32_t>>((*reply)->getHeld()) : std::set<std::uint32_t>();
    std::erase_if(surplus, [&](std::uint32_t partition) {
      // What was only begun here is of no use to anybody.
      return (holds(partition) || suspects_.contains(partition)) && !held.contains(partition) &&
             std::ranges::count((*placement)[partition], arrival.tag) > 0;
    });
  }
  if (goal_ && *goal_->placement == *placement) {
    std::erase_if(surplus, [&](std::uint32_t partition) { return place(partition).has_value(); });
    if (surplus.empty()) co_return shop_.actor.now() + release_retry;
    for (const std::uint32_t partition : surplus) {
      state_.partitions[partition] = nullptr;
      suspects_.erase(partition);
      faults_.forget(partition);
    }
    publish();
    const auto removed = co_await shop_.actor.blocking(
        Workload::bulk, [&] { return remove_partitions(state_.folder, surplus); });
    if (!removed) shop_.node.settings.log(Severity::warning, removed.error().message);
    for (const std::uint32_t partition : surplus) replicas_.erase(partition);
  }
  co_return shop_.actor.now() + release_retry;
}

}  // namespace shoal
