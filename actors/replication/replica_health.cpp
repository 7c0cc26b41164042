#include "actors/replication/replica_health.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/checkpoint.hpp"
#include "actors/catalog/damage_log.hpp"
#include "actors/replication/repair_run.hpp"
#include "storage/writes/engines/rocks_database.hpp"

namespace shoal {
namespace {

constexpr Duration opening_wait = 10min;
constexpr int moved_fence_tries_max = 10;
/// What a step is taken to cost, besides its bytes.
constexpr std::uint64_t step_bytes_min = 4096;

/// Keeps the first failure that a salvage will not mend.
void note_failure(Result<>& outcome, const Error& error) {
  if (outcome && error.code != ErrorCode::damaged) outcome = error;
}

/// The replica is not held between steps, so that it can be closed at any time.
class ReplicaScrub {
 public:
  ReplicaScrub(Actor& actor, const NodeContext& node, const Pace& pace)
      : actor_(actor), node_(node), pace_(pace) {}

  /// Null if the store is gone.
  Task<Result<std::shared_ptr<ReplicaData>>> open(std::uint64_t generation) {
    for (int tries = 1;; ++tries) {
      const auto store = WritableStore::with_generation(node_.catalog.get(), generation);
      if (!store) co_return std::shared_ptr<ReplicaData>();
      const auto request = store->ledger_request();
      auto replica =
          co_await LocalReplica::await(actor_, node_, request->getRoute(), actor_.now() + opening_wait);
      if (replica) co_return std::move(replica->data);
      if (replica.error().code != ErrorCode::stale || tries == moved_fence_tries_max)
        co_return replica.error();
    }
  }

  Task<Result<>> read_shared_files() {
    SHOAL_CO_LET(tables, co_await actor_.blocking(Workload::bulk, [&]() -> Result<std::vector<std::string>> {
      const auto database = shared();
      if (!database) return std::vector<std::string>();
      SHOAL_TRY(database->verify_logs());
      return database->tables();
    }));
    for (const std::string& table : tables) {
      SHOAL_CO_LET(bytes, co_await actor_.blocking(Workload::bulk, [&]() -> Result<std::uint64_t> {
        const auto database = shared();
        return database ? database->verify_table(table) : 0;
      }));
      co_await pace_(bytes);
    }
    co_return {};
  }

  Task<Result<>> read_own_files(std::uint64_t generation) {
    for (std::size_t number = 0;; ++number) {
      SHOAL_CO_LET(data, co_await open(generation));
      const auto* engine = data ? dynamic_cast<const DurableEngine*>(&data->engine()) : nullptr;
      if (engine == nullptr) co_return {};
      const auto bytes =
          co_await actor_.blocking(Workload::bulk, [&] { return engine->verify_file(number); });
      if (!bytes) co_return data->noted(bytes.error());
      if (!*bytes) co_return {};
      data = nullptr;
      co_await pace_(**bytes);
    }
  }

  Task<Result<>> audit(std::uint64_t generation) {
    for (const auto progress = std::make_shared<ReplicaData::Audit>();;) {
      SHOAL_CO_LET(data, co_await open(generation));
      if (!data || progress->partition >= data->ledger()->partitions.size()) co_return {};
      // Writes wait for a step, so it must not run at a low priority.
      SHOAL_CO_LET(bytes,
                   co_await actor_.blocking(Workload::yielding, [&] { return data->audit(progress); }));
      data = nullptr;
      co_await pace_(std::max(bytes, step_bytes_min));
    }
  }

 private:
  std::shared_ptr<RocksDatabase> shared() const {
    const auto replicas = node_.replicas.get();
    return replicas ? replicas->shared : nullptr;
  }

  Actor& actor_;
  const NodeContext& node_;
  const Pace& pace_;
};

/// Begins again whenever the fence moves.
Task<Result<>> change_gaps(Actor& actor, const NodeContext& node, std::uint64_t generation,
                           bool accepts_loss) {
  Backoff backoff = moved_fence_backoff;
  for (int tries = 1;; ++tries) {
    const auto store = WritableStore::with_generation(node.catalog.get(), generation);
    if (!store) co_return {};
    RepairTotals totals;
    RepairRun run(actor, node, *store, totals);
    const auto opened = co_await run.read_ledger(node.settings.id);
    Result<> done = opened ? Result<>() : opened.error();
    if (opened && accepts_loss) done = co_await run.accept_loss();
    if (opened && !accepts_loss) done = co_await run.pull(true);
    if (done) co_return {};
    if (done.error().code != ErrorCode::stale || tries == moved_fence_tries_max)
      co_return done.error().at(std::string(store->name));
    co_await actor.sleep(backoff.next());
  }
}

}  // namespace

Task<Result<>> scrub_replicas(Actor& actor, const NodeContext& node, const Pace& pace) {
  Result<> outcome;
  ReplicaScrub scrub(actor, node, pace);
  const auto stores = WritableStore::all(node.catalog.get());
  for (const WritableStore& store : stores) {
    const auto read = co_await scrub.read_own_files(store.settings().generation);
    if (!read) note_failure(outcome, read.error().at(std::string(store.name)));
  }
  const auto read = co_await scrub.read_shared_files();
  if (!read) note_failure(outcome, read.error());
  for (const WritableStore& store : stores) {
    const auto audited = co_await scrub.audit(store.settings().generation);
    if (!audited) note_failure(outcome, audited.error().at(std::string(store.name)));
  }
  const auto hints = co_await actor.call(node.local(), Message<wire::VerifyHints>(), never);
  if (!hints) note_failure(outcome, hints.error());
  if (hints) co_await pace((*hints)->getBytes());
  const auto checked = co_await actor.blocking(Workload::bulk, [&] { return node.checkpoint->verify(); });
  if (!checked) note_failure(outcome, checked.error());

  const auto salvaged = co_await actor.call(node.local(), Message<wire::SalvageReplicas>(), never);
  if (!salvaged) co_return salvaged.error();
  co_return outcome;
}

Task<Result<>> heal_replicas(Actor& actor, const NodeContext& node) {
  Result<> outcome;
  const auto stores = WritableStore::all(node.catalog.get());
  for (const WritableStore& store : stores) {
    if (!has_gaps(node, store)) continue;
    const auto healed = co_await change_gaps(actor, node, store.settings().generation, false);
    if (!healed) note_failure(outcome, healed.error());
  }
  co_return outcome;
}

std::vector<ReplicaGap> list_gaps(const NodeContext& node) {
  std::vector<ReplicaGap> found;
  for (const WritableStore& store : WritableStore::all(node.catalog.get())) {
    const auto replica = LocalReplica::find(node, store);
    if (!replica && replica.error().code == ErrorCode::busy) continue;
    const RingSet gaps = replica ? replica->gaps(node.settings.id) : RingSet(whole_ring);
    if (gaps.empty()) continue;
    ReplicaGap& gap = found.emplace_back(ReplicaGap{std::string(store.name), store.store->live});
    for (std::uint32_t partition = 0; partition < store.partitions(); ++partition) {
      if (gaps.overlaps(RingRange::of_partition(partition, store.partitions())))
        gap.partitions.push_back(partition);
    }
    gap.share = gaps.share();
    gap.is_lost = replica && replica->is_beyond_healing(node.settings.id);
    if (!replica) gap.failure = replica.error().message;
  }
  return found;
}

Task<Result<>> accept_replica_loss(Actor& actor, const NodeContext& node, std::string store) {
  const auto stores = WritableStore::all(node.catalog.get());
  for (const WritableStore& listed : stores) {
    if (listed.name == store)
      SHOAL_CO_TRY(co_await change_gaps(actor, node, listed.settings().generation, true));
  }
  co_return {};
}

}  // namespace shoal
