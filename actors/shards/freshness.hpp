#pragma once

#include "actors/kit/actor.hpp"
#include "actors/routing/writable_store.hpp"
#include "actors/shards/shard_queues.hpp"

namespace shoal {

/// Decides when a node's shards have every acknowledged write, so that one replica may answer a search.
///
/// A write waits for each replica that its coordinator takes to be up. So a node that has been away first
/// greets the other replicas, which makes later writes wait for it, and then fetches the earlier ones.
class Freshness {
 public:
  Freshness(Actor& actor, const NodeContext& node) : actor_(actor), node_(node) {}

  /// Renews the shards' lease, or begins to catch up. Call it several times a second, for each catalog, and
  /// when a peer comes back.
  void keep(const WritableStore& store, const std::shared_ptr<StoreShards>& shards);

 private:
  /// What one round of fetching left undone.
  struct Shortfall {
    bool is_stale = false;
    /// Whether a replica returned the greeting and then failed, as one does that is starting.
    bool has_failure = false;
    /// Whether too few filled replicas answered for some partition to have had every write between them.
    bool is_short = false;
    /// The silent replicas of such partitions.
    std::set<NodeId> awaited;
  };

  Task<> catch_up(std::uint64_t generation, std::shared_ptr<StoreShards> shards);
  Task<Shortfall> fetch_missed(const WritableStore& store);
  /// How often the actor has gone without running for as long as a lease.
  std::uint64_t count_lapses();

  Actor& actor_;
  const NodeContext& node_;
  std::set<std::uint64_t> catching_up_;
  Time last_run_ = Time::min();
  std::uint64_t lapses_ = 0;
};

}  // namespace shoal
