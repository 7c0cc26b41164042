#pragma once

#include "actors/routing/cluster_view.hpp"
#include "actors/routing/packed.hpp"

namespace shoal {

/// Sends reads to replicas and merges the answers, for clients and nodes alike.
///
/// Every request names one version, so an answer never mixes two; writes are read from a quorum. A
/// read is hedged and fails over between replicas, and begins again when the catalog that it started from
/// turns out to be old.
class ReadRouter {
 public:
  /// Without `extensions`, as in a client, a read with a transform is handed to a node.
  ReadRouter(Actor& actor, ClusterView& view, const Extensions* extensions = nullptr)
      : actor_(actor), view_(view), extensions_(extensions) {}

  Reply<wire::Get> get(Message<wire::Get> request, Time deadline);
  Reply<wire::GetPacked> get(Message<wire::GetPacked> request, Time deadline);

  /// Later reads fail rather than use a catalog older than this.
  void require_epoch(std::uint64_t epoch) { epoch_min_ = std::max(epoch_min_, epoch); }
  std::uint64_t epoch_min() const { return epoch_min_; }

  // The steps of every read, which the PageRouter takes too.

  struct Read;

  /// Finds the store and version in the catalog, refreshing it if they are not there.
  Task<Result<>> resolve(Read& read);
  Result<> look_up(Read& read);
  /// Waits until another try is worthwhile, or gives the error that ends the read.
  Task<Result<>> recover(Read& read, Error failure);

 private:
  /// A change to a store's hedging makes no read stale, so a client that keeps reading looks for one.
  Task<> refresh_unawaited();

  /// Keys' states, for a read that lays them over the pushed records by itself.
  struct Written;

  // With `written`, the values that these give are the pushed records. Otherwise they are the newest.
  Reply<wire::GetPacked> get(Read& read, const Keys& keys, Written* written);
  Reply<wire::GetPacked> read_one_replica(const Read& read, const Keys& keys, bool sees_writes,
                                          Written* written);
  Reply<wire::GetPacked> read_quorum(const Read& read, const Keys& keys, Written* written);

  Reply<wire::Get> hand_to_node(Message<wire::Get> request, Time deadline);

  Actor& actor_;
  ClusterView& view_;
  const Extensions* extensions_;
  std::uint64_t epoch_min_ = 0;
  Time refresh_at_ = never;
};

}  // namespace shoal
