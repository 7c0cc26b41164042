#include <shoal/transfer.capnp.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/catalog_codec.hpp"
#include "actors/guards/survivors.hpp"
#include "actors/kit/condition.hpp"
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/kit/throttle.hpp"
#include "actors/rebalance/plan.hpp"
#include "actors/rebalance/protocols.hpp"
#include "actors/routing/writable_store.hpp"
#include "actors/versions/open_versions.hpp"
#include "storage/base/file.hpp"

namespace shoal {
namespace {

using Kind = NextStep::Kind;

constexpr Duration ask_timeout = 1s;
/// A report stands for this long, so that one lost message does not make its node count as down.
constexpr Duration report_life = 4s;
/// A batch that has been held up for this long is rolled back.
constexpr Duration patience = 10s;
constexpr Duration poll_first = 10ms;
constexpr Duration poll_max = 250ms;

Message<wire::PlanRebalance::Reply> encode_plan(const Catalog& catalog, const RebalancePlan& plan) {
  return Message<wire::PlanRebalance::Reply>::build([&](wire::PlanRebalance::Reply::Builder out) {
    write_ring(out.initFuture(), plan.future);
    std::uint32_t moved = 0;
    for (std::uint32_t partition = 0; partition < catalog.ring.partitions(); ++partition)
      moved += catalog.ring.owners[partition] != plan.future.owners[partition] ? 1 : 0;
    out.setPartitions(moved);
    fill_list(out.initTransfers(plan.transfers.size()), plan.transfers, [](auto entry, const auto& transfer) {
      entry.setStore(transfer.store);
      entry.setDonor(transfer.buckets.front().donor);
      entry.setStealer(transfer.buckets.front().stealer);
      entry.setBytes(transfer.bytes);
      fill_list(entry.initBuckets(transfer.buckets.size()), transfer.buckets,
                [](auto bucket, const auto& move) {
                  bucket.setPartition(move.partition);
                  bucket.setReplica(move.replica);
                });
    });
  });
}

/// For each partition, over every form of every version on the ring.
std::vector<std::uint64_t> pushed_bytes(const OpenVersions* open, const std::string& name,
                                        const Store& store) {
  std::vector<std::uint64_t> bytes(store.placement->size());
  for (const Version& version : store.versions) {
    for (const Form& form : version.forms) {
      const auto held = open != nullptr ? open->find(name, version.number, form.build) : Error();
      for (std::uint32_t partition = 0; partition < bytes.size(); ++partition)
        bytes[partition] +=
            held ? (*held)->build->manifest.partition_bytes(partition) : form.bytes / bytes.size();
    }
  }
  return bytes;
}

/// Takes the ring to its future in batches, each of which copies, switches and ends.
///
/// This is why it is safe. The coordinator has no state that matters. It chooses each step from the catalog
/// and the nodes' reports, and the step is a change that is refused unless the rebalance still has the
/// revision that it was chosen for. So any node can take over, and two at once only waste effort. Owners
/// change only at a switch, which waits until every stealer has reported, for that revision, that it has its
/// share. From a batch's beginning to its end a write needs a quorum on both sides, so a read finds it by
/// either ring, and the batch can still be rolled back. Each of those steps moves every store's fence, which
/// shuts out what was routed before it. A batch ends only once too few of the old replicas are unaware of the
/// switch to make a read quorum. Donors delete only what the present replicas have, and a node is removed
/// only once it owns nothing, is no voter, and has reported or been given up. take_step() asserts the
/// catalog's part of this.
class Rebalancer final : public RebalanceCoordinator {
 public:
  explicit Rebalancer(const NodeContext& node) : node_(node) {}

  void on_start() override { start(coordinate()); }

  Reply<wire::FollowCatalog> handle(Message<wire::FollowCatalog> /*request*/, Time /*deadline*/) override {
    changed_.notify();
    co_return Message<wire::FollowCatalog::Reply>();
  }

  Reply<wire::PlanRebalance> handle(Message<wire::PlanRebalance> request, Time deadline) override {
    SHOAL_CO_TRY(co_await call(node_.local(), Message<wire::AwaitReady>(), deadline));
    const auto turn = co_await planning_.take();
    if (now() > deadline) co_return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    const auto change = Message<wire::Change>::build([&](wire::Change::Builder out) {
      out.setId(environment().random());
      out.setReshape(request->getReshape());
    });
    const CatalogPointer catalog = node_.catalog.get();
    SHOAL_CO_LET(trial, apply_change(catalog, *change));
    if (!trial->rebalance) co_return invalid("that change moves nothing");
    SHOAL_CO_TRY(co_await survey());
    SHOAL_CO_LET(plan, co_await make_plan(trial));
    SHOAL_CO_TRY(co_await check_survivors(*this, node_, catalog, trial));
    co_return encode_plan(*trial, plan);
  }

  Reply<wire::ShowRebalance> handle(Message<wire::ShowRebalance> /*request*/, Time deadline) override {
    SHOAL_CO_TRY(co_await call(node_.local(), Message<wire::AwaitReady>(), deadline));
    const auto surveyed = co_await survey();
    const CatalogPointer catalog = node_.catalog.get();
    NextStep step = catalog->rebalance ? choose_step(catalog, reports_, false) : NextStep();
    if (step.kind == Kind::plan || step.kind == Kind::begin_batch) step = obstacle_.value_or(step);
    if (catalog->rebalance && !surveyed) step = {Kind::wait, surveyed.error().message, true};
    co_return Message<wire::ShowRebalance::Reply>::build([&](wire::ShowRebalance::Reply::Builder out) {
      out.setEpoch(catalog->epoch);
      out.setCoordinator(coordinator_of(*catalog));
      out.setDoing(step.doing);
      out.setIsHeldUp(step.is_held_up);
      fill_list(out.initFetched(reports_.size()), reports_, [](auto entry, const auto& report) {
        entry.setNode(report.first);
        entry.setBytes(report.second.fetched_bytes);
      });
    });
  }

  Reply<wire::ReportMoves> handle(Message<wire::ReportMoves> /*request*/, Time /*deadline*/) override {
    const std::uint64_t free_bytes = co_await blocking(Workload::urgent, [&] {
      if (node_.settings.free_bytes) return node_.settings.free_bytes();
      const auto bytes = free_disk_bytes(node_.settings.folder);
      return bytes ? *bytes : 0;
    });
    const CatalogPointer catalog = node_.catalog.get();
    const auto open_versions = node_.open_versions.get();
    co_return Message<wire::ReportMoves::Reply>::build([&](wire::ReportMoves::Reply::Builder out) {
      out.setFreeBytes(free_bytes);
      out.setFetchedBytes(node_.move_throttle->bytes());
      if (!open_versions || !node_.standing) return;
      out.setEpoch(std::min(open_versions->epoch, catalog->epoch));
      const auto failure = node_.move_failure.get();
      out.setTrouble(open_versions->arrival_failure.empty() && failure ? *failure
                                                                       : open_versions->arrival_failure);
      out.setIsReady(catalog->batch() && node_.batch_taken_in == catalog->batch()->begun &&
                     open_versions->arriving == 0);
      out.setHasSurplus(
          open_versions->surplus > 0 || std::ranges::any_of(catalog->stores, [&](const auto& entry) {
            return entry.second.writable &&
                   std::ranges::count(entry.second.writable->former_replicas, node_.settings.id) > 0;
          }));
    });
  }

 private:
  /// Two nodes may each think that they are. That wastes effort and no more, as a step names its revision.
  NodeId coordinator_of(const Catalog& catalog) const {
    const auto found =
        std::ranges::find_if(catalog.voters, [&](NodeId node) { return !node_.is_down(node); });
    return found == catalog.voters.end() ? catalog.voters.front() : *found;
  }

  Task<> coordinate() {
    Time held_up_since = never;
    for (Duration pause = poll_first;;) {
      const CatalogPointer catalog = node_.catalog.get();
      if (!catalog || !catalog->rebalance || coordinator_of(*catalog) != node_.settings.id) {
        held_up_since = never;
        obstacle_.reset();
        co_await changed_.wait(catalog && catalog->rebalance ? now() + poll_max : never);
        continue;
      }
      const auto surveyed = co_await survey();
      const NextStep step = surveyed ? choose_step(catalog, reports_, held_up_since < now() - patience)
                                     : NextStep{Kind::wait, surveyed.error().message, true};
      const bool has_moved = co_await take(catalog, step);
      if (step.is_held_up) held_up_since = std::min(held_up_since, now());
      if (has_moved || (step.kind == Kind::wait && !step.is_held_up)) held_up_since = never;
      if (step.is_held_up && std::exchange(last_complaint_, step.doing) != step.doing)
        node_.settings.log(Severity::warning, "the rebalance is " + step.doing);
      pause = has_moved ? poll_first : std::min(pause * 3 / 2, poll_max);
      if (catalog == node_.catalog.get()) co_await changed_.wait(now() + pause);
    }
  }

  /// Gives whether it was committed.
  Task<bool> take(CatalogPointer catalog, NextStep step) {
    obstacle_ = step.kind == Kind::plan || step.kind == Kind::begin_batch ? obstacle_ : std::nullopt;
    if (step.kind == Kind::wait) co_return false;
    Error failure{ErrorCode::failed,
                  "the rebalance was aborted.\nPartitions that had moved stay where they are."};
    if (step.kind == Kind::plan || step.kind == Kind::begin_batch) {
      auto plan = co_await make_plan(catalog);
      if (plan && step.kind == Kind::plan) step.owners = plan->future.owners;
      const Error* misfit = plan ? nullptr : &plan.error();
      const auto obstacle = co_await find_obstacle(catalog, misfit);
      obstacle_ = obstacle;
      if (obstacle) co_return false;
      if (!plan) failure = plan.error();
      if (!plan) step.kind = Kind::give_up;
    }
    const auto change = Message<wire::Change>::build([&](wire::Change::Builder out) {
      out.setId(environment().random());
      auto fields = out.initRebalanceStep();
      fields.setRevision(catalog->rebalance->revision);
      write_step(fields, step, failure);
    });
    const auto committed = co_await call(node_.local(), change, never);
    if (committed && step.kind == Kind::give_up) node_.settings.log(Severity::warning, failure.message);
    if (committed && step.kind == Kind::finish) node_.settings.log(Severity::info, "the rebalance is done");
    co_return static_cast<bool>(committed);
  }

  static void write_step(wire::RebalanceStep::Builder out, const NextStep& step, const Error& failure) {
    if (step.kind == Kind::plan) out.setPlan(as_list(step.owners));
    if (step.kind == Kind::begin_batch) out.setBeginBatch(as_list(step.owners));
    if (step.kind == Kind::switch_batch) out.setSwitchBatch();
    if (step.kind == Kind::switch_back) out.setSwitchBack();
    if (step.kind == Kind::end_batch) out.setEndBatch();
    if (step.kind == Kind::finish) out.setFinish();
    if (step.kind == Kind::give_up) write_failure(out.initFail(), failure);
  }

  Task<std::optional<NextStep>> find_obstacle(CatalogPointer catalog, const Error* misfit) {
    // Giving up would make the lost nodes members again, and perhaps voters.
    if (misfit != nullptr && !catalog->rebalance->lost.empty())
      co_return NextStep{Kind::wait, "waiting, since " + misfit->message, true};
    for (const auto& [name, store] : catalog->stores) {
      if (!store.pending || node_.is_down(store.pending->coordinator)) continue;
      const std::uint64_t push = store.pending->push;
      const auto request = Message<wire::CheckPush>::build([&](auto out) { out.setPush(push); });
      const auto reply = co_await call(node_.node(store.pending->coordinator), request, now() + ask_timeout);
      if (reply ? (*reply)->getAlive() : reply.error().code == ErrorCode::timeout)
        co_return NextStep{Kind::wait, "waiting for a push to " + name};
    }
    co_return std::nullopt;
  }

  /// Brings `reports_` up to date. Fails if a node runs a release that cannot take part.
  Task<Result<>> survey() {
    const CatalogPointer catalog = node_.catalog.get();
    Answers answers(*this);
    for (const auto& [id, zone] : catalog->ring.nodes) {
      if (!node_.is_down(id))
        answers.ask(id, node_.node(id), Message<wire::ReportMoves>(), now() + ask_timeout);
    }
    Result<> outcome;
    while (answers.left() > 0) {
      const auto arrival = co_await answers;
      const auto reply = with_type<wire::ReportMoves::Reply>(arrival.answer);
      if (!reply && reply.error().code == ErrorCode::invalid)
        outcome =
            invalid("waiting for node {} to be upgraded, since its release cannot rebalance", arrival.tag);
      if (!reply && reply.error().code == ErrorCode::unavailable) heard_.erase(arrival.tag);
      if (!reply) continue;
      const auto report = **reply;
      reports_[arrival.tag] = {report.getEpoch(),     report.getIsReady(),      report.getHasSurplus(),
                               report.getFreeBytes(), report.getFetchedBytes(), report.getTrouble()};
      heard_[arrival.tag] = now();
    }
    std::erase_if(heard_, [&](const auto& entry) { return entry.second < now() - report_life; });
    std::erase_if(reports_, [&](const auto& entry) { return !heard_.contains(entry.first); });
    co_return outcome;
  }

  Task<Result<RebalancePlan>> make_plan(CatalogPointer catalog) {
    RebalancePlan::Sizes sizes;
    const auto open_versions = node_.open_versions.get();
    for (const auto& [name, store] : catalog->stores)
      sizes[name] = pushed_bytes(open_versions.get(), name, store);
    const auto writable = WritableStore::all(node_.catalog.get());
    for (const WritableStore& store : writable) {
      const auto bytes = sizes.find(store.name);
      if (bytes != sizes.end()) co_await add_states(store, bytes->second);
    }
    const MoveReports reports = reports_;
    auto plan =
        co_await blocking(Workload::bulk, [&] { return RebalancePlan::make(*catalog, sizes, reports); });
    co_return plan;
  }

  /// Adds what the fullest replica has of each partition.
  Task<> add_states(const WritableStore& store, std::vector<std::uint64_t>& bytes) {
    std::set<NodeId> asked;
    for (const auto& list : *store.store->placement) {
      const auto answers = std::ranges::find_if(list, [&](NodeId node) { return reports_.contains(node); });
      if (answers != list.end()) asked.insert(*answers);
    }
    Answers answers(*this);
    for (const NodeId node : asked)
      answers.ask(node, node_.node(node), store.ledger_request(), now() + ask_timeout);
    std::vector<std::uint64_t> most(bytes.size());
    while (answers.left() > 0) {
      const auto arrival = co_await answers;
      const auto ledger = with_type<wire::ReadLedger::Reply>(arrival.answer);
      if (!ledger || (*ledger)->getBytes().size() != most.size()) continue;
      for (unsigned index = 0; index < most.size(); ++index)
        most[index] = std::max(most[index], (*ledger)->getBytes()[index]);
    }
    std::ranges::transform(bytes, most, bytes.begin(), std::plus());
  }

  const NodeContext& node_;
  MoveReports reports_;
  std::map<NodeId, Time> heard_;
  /// What kept this node from planning or beginning a batch, when it last tried.
  std::optional<NextStep> obstacle_;
  std::string last_complaint_;
  Condition changed_{*this};
  Semaphore planning_{*this};
};

}  // namespace

std::unique_ptr<RebalanceCoordinator> make_rebalance_coordinator(const NodeContext& node) {
  return std::make_unique<Rebalancer>(node);
}

}  // namespace shoal
