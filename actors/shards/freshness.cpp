#include "actors/shards/freshness.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/replication/repair_run.hpp"

namespace shoal {
namespace {

/// Shorter than a write waits for a replica, so a node that was frozen for longer knows to catch up.
constexpr Duration freshness_lease = 1500ms;
constexpr Duration unstored_pause = 2s;
/// For a replica that is needed, and is up but fails. After that the node answers from what it has, and asks
/// again after each pause.
constexpr Duration failing_replica_wait = 5s;
constexpr Duration failing_replica_pause = 1s;
/// Or this many times as long as the round took, so that asking takes a small share of the node.
constexpr int retry_rest_factor = 10;
/// A replica that reaches this node, and cannot be reached by it, seems to return in every round.
constexpr int returns_max = 4;

std::uint64_t batch_of(const WritableStore& store) {
  return store.other_side() && store.catalog->batch() ? store.catalog->batch()->begun : 0;
}

/// The node fetches nothing for a batch's other side, which becomes its own when the fence moves.
void limit_to_fence(StoreShards& shards, const WritableStore& store, bool was_away) {
  if (was_away || shards.missed_batch != batch_of(store))
    shards.missed_batch = was_away ? batch_of(store) : 0;
  shards.fence_max = shards.missed_batch != 0 ? store.settings().fence : StoreShards::any_fence;
}

}  // namespace

void Freshness::keep(const WritableStore& store, const std::shared_ptr<StoreShards>& shards) {
  count_lapses();
  // Catching up opens the replica. With no other there is nothing to fetch, so that waits for its first use.
  const bool has_peers = store.replicas(0).size() > 1 || store.other_side();
  if (!has_peers && !LocalReplica::find(node_, store)) return;
  const std::uint64_t generation = store.settings().generation;
  if (std::erase_if(shards->awaited, [&](NodeId peer) { return !node_.is_down(peer); }) > 0)
    shards->current_until = Time::min();
  const bool is_current = shards->is_current(actor_.now(), store.settings().fence);
  if (is_current) shards->current_until = actor_.now() + freshness_lease;
  if ((!is_current || actor_.now() >= shards->retry_at) && catching_up_.insert(generation).second)
    actor_.start(catch_up(generation, shards));
}

std::uint64_t Freshness::count_lapses() {
  const Time now = actor_.now();
  if (std::exchange(last_run_, now) + freshness_lease < now) ++lapses_;
  return lapses_;
}

Task<> Freshness::catch_up(std::uint64_t generation, std::shared_ptr<StoreShards> shards) {
  const std::uint64_t misses = shards->misses;
  bool was_away = !shards->is_current(actor_.now(), 0);
  Time give_up = never;
  int returns = 0;
  while (const auto store = WritableStore::with_generation(node_.catalog.get(), generation)) {
    const std::uint64_t lapses = count_lapses();
    const auto opening = store->ledger_request();
    if (const auto opened = co_await actor_.call(node_.local(), opening, actor_.now() + 1min); !opened) {
      co_await actor_.sleep(opened.error().code == ErrorCode::stale ? 20ms : 500ms);
      continue;
    }
    const Time began = actor_.now();
    Shortfall left = co_await fetch_missed(*store);
    const bool has_lapsed = count_lapses() != lapses;
    was_away |= has_lapsed;
    // A replica that died in this round may have acknowledged a write that the others were yet to store.
    const bool is_held_up = left.has_failure && !shards->is_current(actor_.now(), store->settings().fence);
    const bool may_gain = is_held_up && (give_up == never || (left.is_short && actor_.now() < give_up));
    if (is_held_up) give_up = std::min(give_up, actor_.now() + failing_replica_wait);
    const bool has_return =
        std::ranges::any_of(left.awaited, [&](NodeId peer) { return !node_.is_down(peer); }) &&
        ++returns <= returns_max;
    if (!has_lapsed && !left.is_stale && !may_gain && !has_return) {
      const Duration pause = std::max(failing_replica_pause, (actor_.now() - began) * retry_rest_factor);
      shards->retry_at = left.has_failure && left.is_short ? actor_.now() + pause : never;
      limit_to_fence(*shards, *store, was_away);
      shards->awaited = std::move(left.awaited);
      break;
    }
    co_await actor_.sleep(20ms);
  }
  shards->misses_made_up = misses;
  shards->current_until = actor_.now() + freshness_lease;
  // What was fetched could not be stored either.
  if (shards->has_missed_writes()) co_await actor_.sleep(unstored_pause);
  catching_up_.erase(generation);
}

Task<Freshness::Shortfall> Freshness::fetch_missed(const WritableStore& store) {
  const NodeId self = node_.settings.id;
  std::map<NodeId, std::vector<std::uint32_t>> shared;
  for (std::uint32_t partition = 0; partition < store.partitions(); ++partition) {
    if (!store.is_replica(self, partition)) continue;
    for (const NodeId peer : store.replicas(partition)) {
      if (peer != self && !store.catalog->is_lost(peer)) shared[peer].push_back(partition);
    }
  }
  RepairTotals totals;
  RepairRun repair(actor_, node_, store, totals);
  const std::set<NodeId> silent = co_await repair.greet();
  Shortfall left;
  std::vector<std::uint32_t> sources(store.partitions(), 1);
  std::set<NodeId> unfetched;
  for (const auto& [peer, partitions] : shared) {
    unfetched.insert(peer);
    if (silent.contains(peer)) continue;
    const auto pulled = co_await repair.pull_from(peer, partitions);
    left.is_stale = !pulled && pulled.error().code == ErrorCode::stale;
    if (left.is_stale) co_return left;
    left.has_failure |= !pulled;
    if (!pulled) continue;
    unfetched.erase(peer);
    for (const std::uint32_t partition : partitions)
      sources[partition] += (*pulled)->getFilled()[partition] ? 1 : 0;
  }
  const auto lacks_sources = [&](std::uint32_t partition) {
    return sources[partition] < sources_needed(*store.store);
  };
  for (const NodeId peer : unfetched) {
    if (std::ranges::none_of(shared[peer], lacks_sources)) continue;
    left.is_short = true;
    if (silent.contains(peer)) left.awaited.insert(peer);
  }
  // The repairer would do this too, but may be in the middle of a long pass.
  if (unfetched.empty()) (void)co_await repair.pull(true);
  co_return left;
}

}  // namespace shoal
