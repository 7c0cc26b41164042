#include "actors/replication/open_replicas.hpp"

#include "storage/base/errors.hpp"

namespace shoal {

Result<LocalReplica> LocalReplica::find(const NodeContext& node, wire::ReplicaRoute::Reader route) {
  const CatalogPointer catalog = node.catalog.get();
  if (!catalog) return make_error(ErrorCode::unavailable, "it is starting");
  if (catalog->epoch < route.getFence()) return make_error(ErrorCode::busy, "its catalog is behind");
  const auto store = WritableStore::find(catalog, as_view(route.getStore()));
  if (!store || store->settings().generation != route.getGeneration() ||
      store->settings().fence != route.getFence()) {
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
  for (Duration pause = 1ms;; pause = std::min<Duration>(pause * 2, 16ms)) {
    auto replica = find(node, route);
    if (replica || replica.error().code != ErrorCode::busy) co_return replica;
    if (actor.now() + pause >= limit) co_return Error{ErrorCode::unavailable, replica.error().message};
    co_await actor.sleep(pause);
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

std::uint64_t count_unfilled(const NodeContext& node) {
  std::uint64_t count = 0;
  for (const WritableStore& store : WritableStore::all(node.catalog.get())) {
    const auto replica = LocalReplica::find(node, store);
    count += replica ? replica->unfilled(node.settings.id).size() : store.partitions();
  }
  return count;
}

}  // namespace shoal
