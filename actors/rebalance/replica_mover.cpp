#include <algorithm>
#include <cassert>

#include <shoal/errors.hpp>
#include "actors/kit/condition.hpp"
#include "actors/kit/throttle.hpp"
#include "actors/rebalance/next_step.hpp"
#include "actors/rebalance/protocols.hpp"
#include "actors/replication/key_eraser.hpp"
#include "actors/replication/repair_run.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {
namespace {

constexpr Duration retry_first = 40ms;
constexpr Duration retry_max = 1s;
/// What was taken over by then is kept, so a large partition only takes several tries.
constexpr Duration take_over_timeout = 30s;

bool is_copying(const Catalog& catalog) {
  return catalog.batch() && catalog.batch()->stage == Rebalance::Batch::Stage::copying &&
         !catalog.rebalance->paused;
}

bool has_batches_ahead(const Catalog& catalog) {
  const std::optional<Rebalance>& rebalance = catalog.rebalance;
  return rebalance && !rebalance->paused && !rebalance->aborting &&
         catalog.ring.owners != rebalance->future.owners;
}

/// For each partition, the replicas that have sent all that they had of it.
using Sources = std::map<std::uint32_t, std::set<NodeId>>;

/// Takes in the written data that a batch gives this node, and hands over what it has taken away.
///
/// This is why no acknowledged write is lost on the way. A write since the batch began has a quorum among the
/// next replicas. An earlier one is on W of the N present replicas, and the node takes in from N - W + 1
/// whole ones, or else from every one that is not given up as lost. What no source had whole moves as a hole,
/// and is not taken for empty. A former replica erases a partition only once it holds it on neither side of a
/// batch, and every present replica has pulled all that it has. Until it has said so in the catalog, for the
/// placement that is still in force, no tombstone of the store is reclaimed, so what it hands over cannot
/// bring a deleted key back. Each step merges states, and so can be repeated after a crash.
class Mover final : public ReplicaMover {
 public:
  explicit Mover(NodeContext& node) : node_(node), self_(node.settings.id) {}

  void on_start() override {
    start(keep_at(&Mover::take_in_all, cannot_take_in_));
    start(keep_at(&Mover::hand_over_all, cannot_hand_over_));
  }

  Reply<wire::FollowCatalog> handle(Message<wire::FollowCatalog> /*request*/, Time /*deadline*/) override {
    changed_.notify();
    co_return Message<wire::FollowCatalog::Reply>();
  }

  Reply<wire::TakeOver> handle(Message<wire::TakeOver> request, Time deadline) override {
    const auto turn = co_await taking_over_.take();
    if (now() > deadline) co_return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    replica.data = nullptr;
    const std::vector<std::uint32_t> partitions = {request->getPartition()};
    if (partitions.front() >= replica.partitions() || !replica.is_replica(self_, partitions.front()))
      co_return invalid("the node is no replica of the partition");
    RepairTotals totals;
    RepairRun run(*this, node_, replica, totals);
    run.pace = [this](std::uint64_t bytes) { return pace(bytes, false); };
    SHOAL_CO_TRY(co_await run.pull_from(request->getFrom(), partitions));
    co_return Message<wire::TakeOver::Reply>();
  }

 private:
  /// Does a job for each catalog, and again until it succeeds.
  Task<> keep_at(Task<Result<>> (Mover::*job)(CatalogPointer), std::string& complaint) {
    Backoff backoff(retry_first, retry_max);
    for (bool has_lasted = false;;) {
      const CatalogPointer catalog = node_.catalog.get();
      Result<> done;
      if (catalog && catalog->lists(self_, node_.incarnation)) done = co_await (this->*job)(catalog);
      if (!done && has_lasted && complaint != done.error().message) {
        complaint = done.error().message;
        node_.settings.log(Severity::warning, complaint);
      }
      if (done) complaint.clear();
      node_.move_failure.set(
          std::make_shared<const std::string>(cannot_take_in_.empty() ? cannot_hand_over_ : cannot_take_in_));
      const bool is_outdated = catalog != node_.catalog.get();
      if (done || is_outdated) backoff.reset();
      has_lasted = backoff.is_at_ceiling();
      if (!is_outdated) co_await changed_.wait(done ? never : now() + backoff.next());
    }
  }

  Task<Result<>> pace(std::uint64_t bytes, bool is_for_batch) {
    const std::uint64_t rate = node_.move_throttle->rate();
    const Time resume = std::max(node_.move_throttle->book(bytes, now()), fetch_throttle_.book(bytes, now()));
    // It is getting somewhere, whatever happened before.
    if (is_for_batch && !std::exchange(cannot_take_in_, {}).empty()) node_.move_failure.set(nullptr);
    for (;; co_await changed_.wait(resume)) {
      if (is_for_batch && !is_copying(*node_.catalog.get()))
        co_return make_error(ErrorCode::stale, "the batch has stopped");
      if (now() >= resume || node_.move_throttle->rate() != rate) co_return {};
    }
  }

  Task<Result<>> take_in_all(CatalogPointer catalog) {
    if (!is_copying(*catalog) || node_.batch_taken_in == catalog->batch()->begun) co_return {};
    const std::uint64_t batch = catalog->batch()->begun;
    if (std::exchange(batch_, batch) != batch) taken_in_.clear();
    const auto stores = WritableStore::all(catalog);
    for (const WritableStore& store : stores) {
      if (taken_in_.contains(store.settings().generation)) continue;
      const auto taken = co_await take_in(store);
      if (!taken) co_return taken.error().at(fmt::format("cannot take in {}", store.name));
      taken_in_.insert(store.settings().generation);
    }
    assert(batch_ == batch &&
           std::ranges::all_of(
               stores,
               [&](const WritableStore& store) { return taken_in_.contains(store.settings().generation); }) &&
           "a node is ready only once it has taken in every store, for this very batch");
    node_.batch_taken_in = batch;
    co_return {};
  }

  /// Every write since the batch began has reached a quorum of the next replicas. This fetches the earlier
  /// ones.
  Task<Result<>> take_in(const WritableStore& store) {
    Sources sources;
    // Donors come first, and so send the bulk. The others send only what the donor had missed.
    std::map<std::pair<bool, NodeId>, std::vector<std::uint32_t>> orders;
    for (std::uint32_t partition = 0; partition < store.partitions(); ++partition) {
      if (!must_take_in(*store.store, self_, partition)) continue;
      sources[partition];
      for (const NodeId peer : store.replicas(partition))
        orders[{store.other_side()->is_replica(peer, partition), peer}].push_back(partition);
    }
    if (sources.empty()) co_return {};
    RepairTotals totals;
    RepairRun run(*this, node_, store, totals);
    run.pace = [this](std::uint64_t bytes) { return pace(bytes, true); };
    SHOAL_CO_TRY(co_await run.read_ledger(self_));
    SHOAL_CO_LET(replica, LocalReplica::find(node_, store));
    const std::uint64_t writer = std::exchange(replica.data, nullptr)->ledger()->last_dot.writer;
    if (store.store->has_writes_per_version()) (void)co_await run.greet();

    Coverage coverage(store);
    Error failure{ErrorCode::unavailable, "too few of its replicas are up"};
    for (const auto& [order, partitions] : orders) {
      if (node_.is_down(order.second)) continue;
      const auto pulled = co_await pull(run, order.second, partitions, sources, coverage);
      if (!pulled && pulled.error().code == ErrorCode::stale) co_return pulled;
      if (!pulled) failure = pulled.error();
    }
    std::vector<std::uint32_t> filled;
    RingSet holes;
    for (const auto& entry : sources) {
      const auto is_settled = [&](NodeId peer) {
        return entry.second.contains(peer) || store.catalog->is_lost(peer);
      };
      const std::uint32_t whole = coverage.whole_replicas(entry.first, entry.second);
      if (whole < sources_needed(*store.store) &&
          !std::ranges::all_of(store.replicas(entry.first), is_settled))
        co_return failure;
      filled.push_back(entry.first);
      // What no source had whole moves as a hole, so that it is not taken for empty.
      holes.add(coverage.holes_in(entry.first, run.may_be_empty(entry.first)));
    }
    auto marked = co_await run.mark_filled(filled, holes, writer, true);
    co_return marked;
  }

  Task<Result<>> pull(RepairRun& run, NodeId peer, const std::vector<std::uint32_t>& partitions,
                      Sources& sources, Coverage& coverage) const {
    SHOAL_CO_TRY(co_await run.flush(peer));
    // From before its states are read, since it may be filled meanwhile.
    auto fetching = peer == self_ ? run.read_ledger(peer) : run.pull_from(peer, partitions);
    SHOAL_CO_LET(ledger, co_await fetching);
    coverage.add(peer, *ledger);
    for (const std::uint32_t partition : partitions) sources[partition].insert(peer);
    co_return {};
  }

  Task<Result<>> hand_over_all(CatalogPointer catalog) {
    bool is_former_anywhere = false;
    Result<> outcome;
    const auto stores = WritableStore::all(catalog);
    for (const WritableStore& store : stores) {
      const bool is_former = std::ranges::count(store.settings().former_replicas, self_) > 0;
      is_former_anywhere |= is_former;
      // In a catalog of format 1, a node was no longer a former replica before it began to erase.
      const bool may_have_leftovers =
          catalog->placed == 0 && catalog->ring.nodes.size() > store.replicas(0).size() && !has_looked_;
      if (!is_former && !may_have_leftovers) continue;
      const auto handed = co_await hand_over(store, is_former);
      if (!handed) outcome = handed.error().at(fmt::format("cannot hand over {}", store.name));
    }
    has_looked_ |= static_cast<bool>(outcome);
    // The next batch would make it a former replica again, and a change costs every voter a sync.
    if (!outcome || !is_former_anywhere || has_batches_ahead(*catalog)) co_return outcome;
    const auto change = Message<wire::Change>::build([&](wire::Change::Builder out) {
      out.setId(environment().random());
      out.initHandedOver().setNode(self_);
      out.getHandedOver().setPlaced(catalog->placed);
    });
    SHOAL_CO_TRY(co_await call(node_.local(), change, never));
    co_return {};
  }

  /// A replica may have been down while a stealer fetched, so what it alone has is taken over before it goes.
  Task<Result<>> hand_over(const WritableStore& store, bool is_former) {
    RepairTotals totals;
    RepairRun run(*this, node_, store, totals);
    KeyEraser eraser(run);
    SHOAL_CO_TRY(co_await run.flush(self_));
    SHOAL_CO_LET(ledger, co_await run.read_ledger(self_));
    Result<> outcome;
    for (std::uint32_t partition = 0; partition < store.partitions(); ++partition) {
      if (ledger->getStates()[partition] == 0 || store.store->is_held_by(self_, partition)) continue;
      Result<> handed;
      if (is_former) handed = co_await offer(store, partition);
      if (handed) handed = co_await eraser.erase(partition);
      if (!handed && handed.error().code == ErrorCode::stale) co_return handed;
      if (!handed) outcome = handed;
    }
    co_return outcome;
  }

  Task<Result<>> offer(const WritableStore& store, std::uint32_t partition) {
    assert(!store.is_replica(self_, partition) && "a node never takes its own word that a partition is kept");
    const auto request = store.request<wire::TakeOver>([&](wire::TakeOver::Builder out) {
      out.setFrom(self_);
      out.setPartition(partition);
    });
    for (const NodeId peer : store.replicas(partition)) {
      if (node_.is_down(peer)) co_return make_error(ErrorCode::unavailable, "node {} is down", peer);
    }
    Answers answers(*this);
    for (const NodeId peer : store.replicas(partition))
      answers.ask(peer, node_.node(peer), request, now() + take_over_timeout);
    while (answers.left() > 0) {
      const auto arrival = co_await answers;
      if (!arrival.answer) co_return arrival.answer.error().at(fmt::format("node {}", arrival.tag));
    }
    co_return {};
  }

  NodeContext& node_;
  const NodeId self_;
  Throttle fetch_throttle_{node_.settings.fetch_rate};
  /// The generations that have been taken in for that batch.
  std::uint64_t batch_ = 0;
  std::set<std::uint64_t> taken_in_;
  bool has_looked_ = false;
  std::string cannot_take_in_;
  std::string cannot_hand_over_;
  Condition changed_{*this};
  Semaphore taking_over_{*this, 2};
};

}  // namespace

std::unique_ptr<ReplicaMover> make_replica_mover(NodeContext& node) {
  return std::make_unique<Mover>(node);
}

}  // namespace shoal
