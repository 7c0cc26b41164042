#include "actors/versions/push_run.hpp"

#include <fmt/format.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/releases.hpp"
#include "actors/guards/held_writes.hpp"
#include "actors/kit/lists.hpp"
#include "actors/versions/derived_build.hpp"
#include "storage/build/remote_build.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

/// After this long without a poll another push may take the turn; after `client_timeout` the push ends.
constexpr Duration client_lease = 2s;
constexpr Duration client_timeout = 30s;
constexpr Duration node_timeout = 3s;
/// How long a replica may fail, or a partition have no replica, before the push goes on without it or ends.
constexpr Duration absence_wait = 4s;
constexpr Duration stall_timeout = 2min;
constexpr Duration pause = 100ms;
constexpr int turns_max = 8;
/// How long a push lets a batch go first: once nothing else is in the batch's way, and in all.
constexpr Duration batch_start_wait = 2s;
constexpr Duration batch_wait_max = 1min;

bool is_batch_due(const Catalog& catalog) {
  const auto& rebalance = catalog.rebalance;
  if (!rebalance || rebalance->batch || rebalance->paused || rebalance->aborting) return false;
  return rebalance->future.owners != catalog.ring.owners ||
         std::ranges::any_of(catalog.stores,
                             [](const auto& entry) { return entry.second.wanted_replication.has_value(); });
}

Result<> refuse_if_paused(const Catalog& catalog) {
  if (!catalog.batch() || !catalog.rebalance->paused) return {};
  return make_error(ErrorCode::failed,
                    "a rebalance is paused in the middle of a batch.\nPush again after "
                    "`ResumeRebalance` or `AbortRebalance`.");
}

/// A node that has just started with a new release, or has just joined, takes a moment to record that.
Task<Result<>> await_feature(Actor& actor, const NodeContext& node, Feature feature) {
  const Time limit = actor.now() + 2s;
  while (!require_feature(*node.catalog.get(), feature) && actor.now() < limit) co_await actor.sleep(20ms);
  co_return require_feature(*node.catalog.get(), feature);
}

}  // namespace

PushRun::PushRun(Actor& actor, const NodeContext& node, Message<wire::StartPush> start)
    : actor_(actor),
      node_(node),
      start_(std::move(start)),
      store_(start_->getTerms().getStore()),
      heard_(actor.now()) {}

Task<Result<std::uint64_t>> PushRun::run() {
  const auto terms = start_->getTerms();
  const std::function<void(wire::Change::Builder)> commit = [&](wire::Change::Builder out) {
    out.setCommitPush(terms);
    out.getCommitPush().getSettings().setSchema(as_data(build_->manifest.schema));
  };
  const std::function<void(wire::Change::Builder)> abort = [&](auto out) {
    auto fields = out.initAbortPush();
    fields.setPush(terms.getId());
    fields.setCoordinator(node_.settings.id);
  };
  const auto build = co_await find_build();
  // Another coordinator may have committed it, and so replaced its base.
  if (build) build_ = *build;
  if (const auto version = committed_version()) co_return *version;
  if (!build) co_return build.error();
  if (start_->getSearchable() && !build_->manifest.searchable())
    co_return invalid("the build is not searchable.\nBuild it again with `searchable`.");
  if (!build_->manifest.columns.empty())
    SHOAL_CO_TRY(co_await await_feature(actor_, node_, Feature::typed_columns));
  // This spares the transfer of a version that the commit's guard would refuse.
  SHOAL_CO_TRY(co_await check_push_against_writes(actor_, node_, terms));
  SHOAL_CO_TRY(co_await check_size_against_writes(actor_, node_, terms, build_->manifest.records()));
  for (int turn = 0; turn < turns_max; ++turn) {
    Result<> ready = co_await take_turn();
    if (ready) ready = co_await stage();
    if (const auto version = committed_version()) co_return *version;
    Result<std::uint64_t> outcome = ready ? Result<std::uint64_t>(0) : ready.error();
    if (ready) outcome = co_await change(commit, terms.getId());
    if (!outcome && outcome.error().code == ErrorCode::busy) continue;
    // After a transient failure the entry stays, so that the client can go on at another node or another
    // time.
    if (!outcome && !is_transient(outcome.error()) && !source_is_away_ && own_entry())
      (void)co_await change(abort, actor_.environment().random());
    co_return outcome;
  }
  co_return make_error(ErrorCode::failed, "other pushes to {} kept taking this one's turn. Push again.",
                       store_);
}

Task<Result<std::shared_ptr<const Build>>> PushRun::find_build() {
  if (start_->hasPatches() && as_view(start_->getPatches().getBase().getStore()) != store_)
    co_return invalid("the patches are for another store");
  if (start_->getPatches().getIncremental()) {
    const std::function<Result<>()> check = [this] { return check_client(); };
    const auto derived = co_await derive_build(actor_, node_, start_, check);
    co_return derived;
  }
  if (is_folder_url(as_view(start_->getFolder())))
    co_return Build::parse(std::string(as_view(start_->getManifest())));
  RemoteBuild source(start_->getFolder(), start_->getCredentials());
  SHOAL_CO_LET(manifest, co_await actor_.blocking(Workload::query, [&] { return source.read_manifest(); }));
  co_return Build::parse(std::move(manifest));
}

/// A batch begins only while no push is under way, so pushes that overlap could put it off for ever.
Task<Result<>> PushRun::let_batch_begin() {
  const Time latest = actor_.now() + batch_wait_max;
  for (Time until = actor_.now() + batch_start_wait; actor_.now() < std::min(until, latest);) {
    SHOAL_CO_TRY(check_client());
    const CatalogPointer catalog = node_.catalog.get();
    waiting_ = is_batch_due(*catalog) && !own_entry();
    if (!waiting_) break;
    const auto is_pushed = [](const auto& entry) { return entry.second.pending.has_value(); };
    if (std::ranges::any_of(catalog->stores, is_pushed)) until = actor_.now() + batch_start_wait;
    co_await actor_.sleep(pause);
  }
  co_return {};
}

Task<Result<>> PushRun::take_turn() {
  SHOAL_CO_TRY(co_await let_batch_begin());
  std::uint64_t abandoned = 0;
  const std::function<void(wire::Change::Builder)> begin = [&](wire::Change::Builder out) {
    auto fields = out.initBeginPush();
    fields.setTerms(start_->getTerms());
    fields.getTerms().getSettings().setSchema(as_data(build_->manifest.schema));
    fields.setCoordinator(node_.settings.id);
    write_version(fields.initVersion(), {.build = build_->id,
                                         .records = build_->manifest.records(),
                                         .bytes = build_->manifest.bytes(),
                                         .created = actor_.environment().unix_seconds(),
                                         .layout = build_->manifest.layout});
    fields.setPartitions(build_->manifest.partitions.size());
    fields.setTakeOver(abandoned);
  };
  while (!committed_version()) {
    SHOAL_CO_TRY(check_client());
    const CatalogPointer catalog = node_.catalog.get();
    const auto store = catalog->stores.find(store_);
    if (store_id_ != 0 && (store == catalog->stores.end() || store->second.id != store_id_)) {
      co_return make_error(ErrorCode::failed, "{} was dropped during the push. Push again to create it anew.",
                           store_);
    }
    const PendingPush* holder = catalog->find_pending(store_);
    waiting_ = holder != nullptr && holder->push != start_->getTerms().getId();
    if (waiting_) {
      abandoned = holder->push;
      const bool is_free = co_await is_abandoned(*holder);
      waiting_ = !is_free;
    }
    if (!waiting_ && client_is_alive()) {
      const auto begun = co_await change(begin, actor_.environment().random());
      if (begun) break;
      if (begun.error().code != ErrorCode::busy) co_return begun.error();
    }
    co_await actor_.sleep(pause);
  }
  co_return {};
}

Task<bool> PushRun::is_abandoned(PendingPush holder) {
  const auto request = Message<wire::CheckPush>::build([&](auto out) { out.setPush(holder.push); });
  const auto reply =
      co_await actor_.call(node_.node(holder.coordinator), request, actor_.now() + node_timeout);
  co_return reply ? !(*reply)->getAlive() : node_.is_down(holder.coordinator);
}

Task<Result<>> PushRun::stage() {
  replicas_.clear();
  held_.clear();
  unpatchable_.clear();
  const CatalogPointer catalog = node_.catalog.get();
  if (const auto store = catalog->stores.find(store_); store != catalog->stores.end())
    store_id_ = store->second.id;
  Time advanced = actor_.now();
  Time covered = actor_.now();
  for (;;) {
    SHOAL_CO_LET(pending, own_entry());
    SHOAL_CO_TRY(check_client());
    // No batch begins while a push is alive, so this is the only one that it waits for.
    waiting_ = node_.catalog.get()->batch() != nullptr;
    if (waiting_) {
      SHOAL_CO_TRY(refuse_if_paused(*node_.catalog.get()));
      co_await actor_.sleep(pause);
      advanced = covered = actor_.now();
      continue;
    }
    const std::uint64_t done_before = done_bytes_;
    take_attendance(*pending.placement);
    const StagingPlan plan = StagingPlan::make(*pending.placement, held_, absent_, unpatchable_);
    if (plan.complete) co_return {};
    if (plan.unpatchable) {
      co_return make_error(ErrorCode::failed,
                           "no replica of partition {} that is up can apply the changes.\nThe "
                           "nodes' logs say why; a full push needs no earlier version.",
                           *plan.unpatchable);
    }
    if (!plan.stranded) covered = actor_.now();
    if (done_bytes_ != done_before) advanced = actor_.now();
    if (actor_.now() > covered + absence_wait) {
      co_return make_error(
          ErrorCode::failed,
          "partition {} has no live replica: it belongs on node {}.\nStart a node, and push again.",
          *plan.stranded, fmt::join((*pending.placement)[*plan.stranded], ", "));
    }
    if (actor_.now() > advanced + stall_timeout) {
      co_return make_error(ErrorCode::failed,
                           "the nodes have fetched nothing for two minutes.\n"
                           "Their logs say why.");
    }
    const Time began = actor_.now();
    SHOAL_CO_TRY(co_await stage_round(plan, pending));
    const bool troubled = plan.stranded || std::ranges::any_of(replicas_, [&](const auto& entry) {
                            return entry.second.failing_since != never && !absent_.contains(entry.first);
                          });
    if (troubled && actor_.now() < began + pause) co_await actor_.sleep(pause);
  }
}

Task<Result<>> PushRun::stage_round(const StagingPlan& plan, const PendingPush& pending) {
  Answers answers(actor_);
  for (const auto& entry : plan.orders) {
    const auto order = Message<wire::StageVersion>::build([&](wire::StageVersion::Builder out) {
      auto name = out.initVersion();
      name.setStore(store_);
      name.setNumber(pending.version.number);
      name.setBuild(build_->id);
      if (!replicas_[entry.first].has_manifest) out.setManifest(as_data(build_->manifest_bytes));
      out.setPush(pending.push);
      out.setCoordinator(node_.settings.id);
      out.setFolder(start_->getFolder());
      out.setDisposable(start_->getDisposable());
      if (start_->hasCredentials()) out.setCredentials(start_->getCredentials());
      if (start_->hasPatches()) out.setPatches(start_->getPatches());
      out.setRate(start_->getRate());
      out.setFromSource(as_list(entry.second.from_source));
      out.setFromPeers(as_list(entry.second.from_peers));
    });
    answers.ask(entry.first, node_.node(entry.first), order, actor_.now() + node_timeout);
  }
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    const auto node = static_cast<NodeId>(arrival.tag);
    const auto reply = with_type<wire::StageVersion::Reply>(arrival.answer);
    if (reply && (*reply)->getTrouble().size() > 0) {
      source_is_away_ = true;
      co_return make_error(ErrorCode::failed,
                           "node {} cannot fetch {}\nPushing again goes on from the "
                           "files that have arrived.",
                           node, as_view((*reply)->getTrouble()));
    }
    if (reply) {
      unpatchable_[node] = from_list<std::set<std::uint32_t>>((*reply)->getUnpatchable());
      replicas_[node] = {(*reply)->getHasManifest(), (*reply)->getDoneBytes()};
      held_[node] = from_list<std::set<std::uint32_t>>((*reply)->getHeld());
    } else if (is_transient(reply.error())) {
      replicas_[node] = {.failing_since = std::min(replicas_[node].failing_since, actor_.now())};
      held_.erase(node);
    } else {
      co_return reply.error().at(fmt::format("node {} cannot take the push", node));
    }
  }
  co_return {};
}

void PushRun::take_attendance(const Placement& placement) {
  absent_.clear();
  done_bytes_ = 0;
  total_bytes_ = 0;
  for (std::uint32_t partition = 0; partition < placement.size(); ++partition) {
    for (const NodeId node : placement[partition]) {
      Replica& replica = replicas_[node];
      // One that has failed for long gets another chance now and then, since the push may need it.
      if (replica.failing_since < actor_.now() - absence_wait - absence_wait / 2)
        replica.failing_since = never;
      if (node_.is_down(node) || replica.failing_since < actor_.now() - absence_wait) absent_.insert(node);
      if (!absent_.contains(node)) total_bytes_ += build_->manifest.partition_bytes(partition);
    }
  }
  for (const auto& [node, replica] : replicas_)
    done_bytes_ += absent_.contains(node) ? 0 : replica.done_bytes;
}

Task<Result<std::uint64_t>> PushRun::change(const std::function<void(wire::Change::Builder)>& fill,
                                            std::uint64_t id) {
  const auto request = Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(id);
    out.setStore(store_);
    fill(out);
  });
  SHOAL_CO_LET(reply, co_await actor_.call(node_.local(), request, never));
  co_return reply->getVersion();
}

Result<PendingPush> PushRun::own_entry() const {
  const CatalogPointer catalog = node_.catalog.get();
  const PendingPush* holder = catalog->find_pending(store_);
  if (holder == nullptr || holder->push != start_->getTerms().getId() ||
      holder->coordinator != node_.settings.id) {
    return make_error(ErrorCode::busy, "the push lost its turn");
  }
  return *holder;
}

Result<> PushRun::check_client() const {
  if (cancelled_) return make_error(ErrorCode::failed, "the push was cancelled").with_reason("cancelled");
  if (actor_.now() > heard_ + client_timeout)
    return make_error(ErrorCode::unavailable, "the client went silent");
  return {};
}

bool PushRun::client_is_alive() const {
  return actor_.now() <= heard_ + client_lease;
}

std::optional<std::uint64_t> PushRun::committed_version() const {
  const CatalogPointer catalog = node_.catalog.get();
  const Catalog::Receipt* receipt = catalog->find_receipt(start_->getTerms().getId());
  return receipt != nullptr ? std::optional(receipt->version) : std::nullopt;
}

void PushRun::write_pushed(wire::PollPush::Reply::Builder out, std::uint64_t version) const {
  out.setPushed(version);
  Version pushed;
  if (build_)
    pushed = {.records = build_->manifest.records(),
              .bytes = build_->manifest.bytes(),
              .layout = build_->manifest.layout};
  const CatalogPointer catalog = node_.catalog.get();
  if (const auto store = catalog->find_store(store_);
      !build_ && store && (*store)->find_version(version) != nullptr)
    pushed = *(*store)->find_version(version);
  auto content = out.initContent();
  content.setRecords(pushed.records);
  content.setBytes(pushed.bytes);
  content.setFlat(pushed.layout == BuildLayout::flat);
}

void PushRun::write_progress(wire::PollPush::Reply::Builder out) const {
  out.setDoneBytes(done_bytes_);
  out.setTotalBytes(total_bytes_);
  out.setAbsent(as_list(std::vector<NodeId>(absent_.begin(), absent_.end())));
  waiting_ ? out.setWaiting() : out.setFetching();
}

}  // namespace shoal
