#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/consensus/vote.hpp"
#include "actors/kit/condition.hpp"

namespace shoal {

/// How long one change is tried for.
inline constexpr Duration change_timeout = 3s;

/// Commits changes to the catalog by CASPaxos, one at a time.
class Proposer {
 public:
  /// Makes the next catalog from the latest, or refuses. It is called once for each ballot.
  using Edit = std::function<Result<CatalogPointer>(const CatalogPointer&)>;

  /// `vote` is this node's, as it changes.
  Proposer(Actor& actor, const NodeContext& node, const Vote& vote);

  /// Gives the catalog with the change in it, once every node that can be reached has learned it.
  /// After a `timeout` the change may yet be committed; after any other error it is not.
  /// On a cluster that has no catalog, any change first creates one.
  Task<Result<CatalogPointer>> commit(Message<wire::Change> change, Time deadline);
  Task<Result<CatalogPointer>> commit(const Edit& edit, Time deadline);

  /// A checksum of the configured ring. A cluster is created only if its voters agree on it.
  std::uint64_t layout() const { return layout_; }

 private:
  struct Tally;

  /// Gives the outcome of the change, or the reason to try again.
  Task<Result<Result<CatalogPointer>>> attempt(const Edit& edit, Time deadline, bool& offered);
  Task<Result<CatalogPointer>> prepare(Ballot ballot, Time deadline);
  Task<Result<>> accept(Proposal proposal, CatalogPointer base, Time deadline);
  Task<> announce(Proposal decided);

  std::set<NodeId> voters_to_ask() const;
  /// Adds a voter's answer. Fails if the voter has promised a higher ballot.
  Result<> count(Tally& tally, NodeId voter, wire::Voice::Reader voice);
  Result<CatalogPointer> create_catalog(const Tally& tally);

  Actor& actor_;
  const NodeContext& node_;
  const Vote& vote_;
  std::uint64_t layout_;
  Semaphore turn_;
  std::uint64_t counter_ = 0;
  /// The latest catalog that a voter has accepted, which may name voters that this node has not heard of.
  CatalogPointer latest_seen_;
};

}  // namespace shoal
