#pragma once

#include "actors/replication/open_replicas.hpp"
#include "actors/routing/read_target.hpp"
#include "storage/shards/store_shard.hpp"

namespace shoal {

class ReadBarrier;
struct HeldVersion;

/// This node's shards of the form and the writes that one request names. Make one for each request:
///
///     SHOAL_CO_LET(shards, co_await RoutedShards::await(actor, node, route, base, deadline));
///     const auto refusals = co_await shards.pass_barrier(partitions);
///     SHOAL_CO_LET(shard, co_await shards.open(partition));
///     ... read a page of it ...
///     SHOAL_CO_TRY(shards.check_unchanged());
///
/// `stale` means that the sender needs a newer catalog. After `unavailable`, `busy` or `damaged`, another
/// replica may be able to answer.
class RoutedShards {
 public:
  using Refusals = std::map<std::uint32_t, Error>;

  /// Waits for the writes to be opened. If they are per version, it also waits a little for their Freshness.
  /// With an empty `base`, as from release 0.1, it is the search form that the writes belong to.
  static Task<Result<RoutedShards>> await(Actor& actor, const NodeContext& node,
                                          wire::ReplicaRoute::Reader route, wire::ShardBase::Reader base,
                                          Time deadline);

  const ReadTarget& target() const { return target_; }
  const Visibility& visibility() const { return writes_.visibility; }
  /// Whether pass_barrier() has anything to do.
  bool needs_barrier() const { return needs_barrier_; }

  /// For a reader that passes it a step at a time.
  std::unique_ptr<ReadBarrier> make_barrier() const;
  /// Brings these partitions every write that has been acknowledged, and gives those for which it could not.
  /// A read needs this once for each partition, on each node that it reads that partition from.
  Task<Refusals> pass_barrier(std::vector<std::uint32_t> partitions);

  /// As open(), for a version that is not borrowed.
  Result<StoreShard> open_on_ring(std::uint32_t partition) const;
  /// Borrows the partition first if its version is in history, so open only those that will be read, and
  /// let go of each before the next. `upcoming` and `tag` are as in a Borrowing.
  Task<Result<StoreShard>> open(std::uint32_t partition, std::vector<std::uint32_t> upcoming = {},
                                std::uint64_t tag = 0, Time deadline = never);
  /// Fails as open() would for want of the partition, but opens nothing.
  Result<> check_held(std::uint32_t partition) const;
  /// Call it after reading a page. Fails with `stale` if writes may have been reclaimed or handed over under
  /// it.
  Result<> check_unchanged() const;

  /// For an error from a shard, which it gives back. After damage, the partition's files are verified.
  Error noted(std::uint32_t partition, Error error) const;

 private:
  RoutedShards(Actor& actor, const NodeContext& node, ReadTarget target, Time deadline)
      : actor_(&actor), node_(&node), target_(std::move(target)), deadline_(deadline) {}

  /// Fails with `busy` for what may pass in a moment. `replica` is null if no writes are read.
  static Result<RoutedShards> find(Actor& actor, const NodeContext& node, const LocalReplica* replica,
                                   wire::ReplicaRoute::Reader route, wire::ShardBase::Reader base,
                                   Time deadline);
  Result<> check_whole(std::uint32_t partition) const;
  Result<std::shared_ptr<const HeldVersion>> find_form() const;
  Result<StoreShard> open_in(const std::shared_ptr<const HeldVersion>& form, std::uint32_t partition) const;

  Actor* actor_;
  const NodeContext* node_;
  ReadTarget target_;
  Time deadline_;
  ValueSyntax syntax_;
  StoreShard::Writes writes_;
  bool needs_barrier_ = false;
};

}  // namespace shoal
