#include "actors/shards/routed_shards.hpp"

#include <shoal/transfer.capnp.h>

#include <shoal/errors.hpp>

#include "actors/catalog/form_rules.hpp"
#include "actors/history/borrow.hpp"
#include "actors/routing/cursor.hpp"
#include "actors/shards/read_barrier.hpp"
#include "actors/shards/shard_queues.hpp"

namespace shoal {
namespace {

/// Catching up mostly takes one round of messages, which is less than asking another node would.
constexpr Duration catch_up_wait = 100ms;

Error changed_catalog() {
  return make_error(ErrorCode::stale, "the catalog has changed");
}

Result<ReadTarget> implied_target(const LocalReplica* replica) {
  if (replica == nullptr) return invalid("there is no such shard");
  const Version* version = replica->store->find_version(replica->store->live);
  const ShardPin pin = ShardPin::of(*replica->store, version, true, ReadPurpose::rare_search);
  return ReadTarget{replica->catalog, replica->name, replica->store, pin};
}

Result<ReadTarget> named_target(const CatalogPointer& catalog, wire::ReplicaRoute::Reader route,
                                wire::ShardBase::Reader base) {
  const ShardPin pin = ShardPin::read(route, base);
  auto target = ReadTarget::find(catalog, as_view(route.getStore()), pin);
  const bool knows_schema = target && pin.schema <= target->store->schemas.size();
  if (catalog->epoch < base.getEpoch() && !knows_schema)
    return make_error(ErrorCode::busy, "its catalog is behind");
  if (catalog->epoch > base.getEpoch() && (!target || base.getEpoch() < catalog->placed ||
                                           (!base.getPinned() && target->store->live != pin.version)))
    return changed_catalog();
  if (target && !knows_schema) return invalid("{} has no schema {}", target->name, pin.schema);
  return target;
}

/// As Freshness has it.
Result<> check_fresh(const NodeContext& node, const LocalReplica& replica, Time now) {
  const auto shards = find_shards(node, replica.settings().generation);
  const bool has_peers = replica.replicas(0).size() > 1;
  if (shards && has_peers && shards->has_missed_writes())
    return make_error(ErrorCode::unavailable, "it could not store some writes; its disk may be full");
  if (shards && (!has_peers || shards->is_current(now, replica.settings().fence))) return {};
  return make_error(ErrorCode::busy, "it is catching up with the other replicas");
}

}  // namespace

Result<RoutedShards> RoutedShards::find(Actor& actor, const NodeContext& node, const LocalReplica* replica,
                                        wire::ReplicaRoute::Reader route, wire::ShardBase::Reader base,
                                        Time deadline) {
  if (actor.now() > deadline)
    return make_error(ErrorCode::timeout, "the request's time ran out in the queue");
  const CatalogPointer catalog = replica != nullptr ? replica->catalog : node.catalog.get();
  if (!catalog || !node.open_versions.get()) return make_error(ErrorCode::busy, "it is starting");
  if (actor.now() > node.awake_until.load())
    return make_error(ErrorCode::busy, "it is catching up after a pause");
  SHOAL_LET(target, base.getStoreId() == 0 ? implied_target(replica) : named_target(catalog, route, base));
  const Store& store = *target.store;
  const ShardPin pin = target.pin;
  RoutedShards shards(actor, node, std::move(target), deadline);
  const Version pushed{.layout = pin.layout, .schema = pin.schema};
  shards.syntax_ = syntax_of(store, pin.version != 0 ? &pushed : nullptr);
  if (replica == nullptr) return shards;
  // A write to such a store waits for every replica that is up, so its reads need no barrier.
  shards.needs_barrier_ = !store.has_writes_per_version();
  if (!shards.needs_barrier_) SHOAL_TRY(check_fresh(node, *replica, actor.now()));
  shards.writes_ = {replica->data,
                    {pin.shown_from, actor.environment().unix_ms(), replica->settings().last_write_wins}};
  return shards;
}

Task<Result<RoutedShards>> RoutedShards::await(Actor& actor, const NodeContext& node,
                                               wire::ReplicaRoute::Reader route, wire::ShardBase::Reader base,
                                               Time deadline) {
  for (Time limit = never;; co_await actor.sleep(1ms)) {
    std::optional<LocalReplica> replica;
    if (route.getGeneration() != 0) {
      SHOAL_CO_LET(opened, co_await LocalReplica::await(actor, node, route, deadline));
      replica = std::move(opened);
    }
    auto shards = find(actor, node, replica ? &*replica : nullptr, route, base, deadline);
    if (shards || shards.error().code != ErrorCode::busy) co_return shards;
    limit = std::min({limit, deadline, actor.now() + catch_up_wait});
    if (actor.now() >= limit) co_return Error{ErrorCode::unavailable, shards.error().message};
  }
}

Result<> RoutedShards::check_whole(std::uint32_t partition) const {
  if (partition >= target_.store->placement->size()) return invalid("there is no such shard");
  if (!writes_.data) return {};
  const LocalReplica replica{{target_.catalog, target_.name, target_.store}};
  const auto ledger = writes_.data->ledger();
  const bool is_replica = replica.is_replica(node_->settings.id, partition);
  if (is_replica && ledger->is_whole(partition)) return {};
  if (is_replica && ledger->partitions[partition].filled) return replica.in_hole();
  return make_error(ErrorCode::unavailable, "it lacks the partition");
}

Result<std::shared_ptr<const HeldVersion>> RoutedShards::find_form() const {
  const ShardPin& pin = target_.pin;
  if (pin.version == 0) return std::shared_ptr<const HeldVersion>();
  return node_->open_versions.get()->find(target_.name, pin.version, pin.build, pin.store_id);
}

Result<> RoutedShards::check_held(std::uint32_t partition) const {
  SHOAL_TRY(check_whole(partition));
  if (target_.is_borrowed()) return {};
  SHOAL_LET(form, find_form());
  if (form && !form->holds(partition)) SHOAL_TRY(form->reader(partition));
  return {};
}

Result<> RoutedShards::check_unchanged() const {
  const CatalogPointer catalog = node_->catalog.get();
  if (!writes_.data || catalog == target_.catalog) return {};
  if (catalog->placed != target_.catalog->placed || !ReadTarget::find(catalog, target_.name, target_.pin))
    return changed_catalog();
  return {};
}

std::unique_ptr<ReadBarrier> RoutedShards::make_barrier() const {
  return std::make_unique<ReadBarrier>(
      *actor_, *node_, WritableStore{target_.catalog, target_.name, target_.store}, writes_.data);
}

Task<RoutedShards::Refusals> RoutedShards::pass_barrier(std::vector<std::uint32_t> partitions) {
  Refusals refusals;
  if (!needs_barrier()) co_return refusals;
  std::erase_if(partitions, [&](std::uint32_t partition) {
    const Result<> whole = check_whole(partition);
    if (!whole) refusals.emplace(partition, whole.error());
    return !whole;
  });
  const auto barrier = make_barrier();
  co_await barrier->gather(partitions, deadline_);
  const Time limit = shortly_before(deadline_, actor_->now());
  for (const std::uint32_t partition : partitions) {
    if (const auto is_level = barrier->is_level(partition); is_level && *is_level) continue;
    Result<std::uint64_t> reached = 0;
    if (actor_->now() < limit) reached = co_await barrier->advance(partition, 0, limit);
    if (reached && *reached != ShardProgress::barrier_passed)
      reached = make_error(ErrorCode::unavailable, "it is catching up with the other replicas");
    if (!reached) refusals.emplace(partition, reached.error());
  }
  co_return refusals;
}

Result<StoreShard> RoutedShards::open_in(const std::shared_ptr<const HeldVersion>& form,
                                         std::uint32_t partition) const {
  if (!form) return StoreShard(nullptr, syntax_, writes_, partition);
  auto reader = form->reader(partition);
  if (!reader) return noted(partition, reader.error());
  // The files of a borrowed form stay only while it is kept.
  const auto owner =
      std::make_shared<std::pair<std::shared_ptr<const HeldVersion>, std::shared_ptr<const PartitionReader>>>(
          form, *std::move(reader));
  ValueSyntax syntax = syntax_;
  syntax.columns = {form->build, &form->build->manifest.columns};
  return StoreShard({owner, owner->second.get()}, std::move(syntax), writes_, partition);
}

Result<StoreShard> RoutedShards::open_on_ring(std::uint32_t partition) const {
  SHOAL_TRY(check_whole(partition));
  SHOAL_LET(form, find_form());
  return open_in(form, partition);
}

Task<Result<StoreShard>> RoutedShards::open(std::uint32_t partition, std::vector<std::uint32_t> upcoming,
                                            std::uint64_t tag, Time deadline) {
  if (!target_.is_borrowed()) co_return open_on_ring(partition);
  SHOAL_CO_TRY(check_whole(partition));
  Borrowing wanted{std::string(target_.name), target_.pin.store_id,
                   target_.pin.version,       partition,
                   std::move(upcoming),       tag};
  auto borrowing = borrow_partition(*actor_, *node_, std::move(wanted), std::min(deadline, deadline_));
  SHOAL_CO_LET(form, co_await borrowing);
  // It may have been recalled meanwhile.
  if (!form || form->build->id != target_.pin.build) co_return open_on_ring(partition);
  co_return open_in(form, partition);
}

Error RoutedShards::noted(std::uint32_t partition, Error error) const {
  if (error.code != ErrorCode::damaged && error.code != ErrorCode::failed) return error;
  const auto form = find_form();
  if (!form || !*form) return error;
  node_->local().post(make_request(Message<wire::ReportDamage>::build([&](wire::ReportDamage::Builder out) {
    out.setVersion(*(*form)->name());
    out.setPartition(partition);
  })));
  return error;
}

}  // namespace shoal
