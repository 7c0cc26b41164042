#include "actors/replication/open_replicas.hpp"

#include <shoal/errors.hpp>
#include "storage/base/backoff.hpp"

namespace shoal {

Result<LocalReplica> LocalReplica::find(const NodeContext& node, wire::ReplicaRoute::Reader route) {
  const CatalogPointer catalog = node.catalog.get();
  if (!catalog) return make_error(ErrorCode::unavailable, "it is starting");
  if (catalog->epoch < route.getFence()) return make_error(ErrorCode::busy, "its catalog is behind");
  auto store = WritableStore::find(catalog, as_view(route.getStore()));
  if (store) store->store = store->store->with_generation(route.getGeneration());
  if (!store || store->store == nullptr || store->settings().fence != route.getFence()) {
    return make_error(ErrorCode::stale, "the catalog has changed");
  }
  return find(node, *store);
}

Result<LocalReplica> LocalReplica::find(const NodeContext& node, const WritableStore& store) {
  if (const auto replicas = node.replicas.get()) {
    const auto found = replicas->by_generation.find(store.settings().generation);
    if (found != replicas->by_generation.end() && found->second) return LocalReplica{store, *found->second};
    if (found != replicas->by_generation.end())
      return Error{ErrorCode::unavailable, found->second.error().message};
  }
  return make_error(ErrorCode::busy, "it is opening the store");
}

Task<Result<LocalReplica>> LocalReplica::await(Actor& actor, const NodeContext& node,
                                               wire::ReplicaRoute::Reader route, Time deadline) {
  const Time limit = shortly_before(deadline, actor.now());
  for (Backoff backoff(1ms, 16ms);;) {
    auto replica = find(node, route);
    if (replica || replica.error().code != ErrorCode::busy) co_return replica;
    if (actor.now() + backoff.peek() >= limit)
      co_return Error{ErrorCode::unavailable, replica.error().message};
    const auto opening =
        Message<wire::OpenReplica>::build([&](auto out) { out.setGeneration(route.getGeneration()); });
    const Time resume = actor.now() + backoff.next();
    (void)co_await actor.call(node.local(), opening, limit);
    if (const auto opened = find(node, route); opened || opened.error().code != ErrorCode::busy)
      co_return opened;
    if (actor.now() < resume) co_await actor.sleep(resume - actor.now());
  }
}

std::vector<std::uint32_t> LocalReplica::unfilled(NodeId node) const {
  const auto ledger = data->ledger();
  std::vector<std::uint32_t> numbers;
  for (std::uint32_t partition = 0; partition < partitions(); ++partition) {
    if (!ledger->partitions[partition].filled && is_replica(node, partition)) numbers.push_back(partition);
  }
  return numbers;
}

RingSet LocalReplica::gaps(NodeId node) const {
  const auto ledger = data->ledger();
  RingSet found;
  for (std::uint32_t partition = 0; partition < partitions(); ++partition) {
    if (!ledger->is_whole(partition) && is_replica(node, partition)) found.add(ledger->gaps_in(partition));
  }
  return found;
}

Error LocalReplica::in_hole() const {
  return make_error(ErrorCode::damaged,
                    "its copy of these keys is damaged: run `VerifyCluster`, and to go on with what is left "
                    "of them, add `accept_loss={}`",
                    name);
}

bool opens_all_replicas(const NodeContext& node) {
  return node.peers.get()->size() > 1 || node.settings.advertises;
}

bool has_gaps(const NodeContext& node, const WritableStore& store) {
  const auto replica = LocalReplica::find(node, store);
  return replica && !replica->gaps(node.settings.id).empty();
}

std::uint64_t count_unfilled(const NodeContext& node) {
  const bool opens_all = opens_all_replicas(node);
  std::uint64_t count = 0;
  for (const WritableStore& store : WritableStore::all(node.catalog.get())) {
    const auto replica = LocalReplica::find(node, store);
    if (!replica && (opens_all || replica.error().code != ErrorCode::busy)) count += store.partitions();
    if (!replica || replica->is_beyond_healing(node.settings.id)) continue;
    const auto ledger = replica->data->ledger();
    for (std::uint32_t partition = 0; partition < store.partitions(); ++partition)
      count += !ledger->is_whole(partition) && store.is_replica(node.settings.id, partition) ? 1 : 0;
  }
  return count;
}

}  // namespace shoal
