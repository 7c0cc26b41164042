#pragma once

#include "actors/consensus/proposer.hpp"
#include "actors/guards/change_risks.hpp"

namespace shoal {

/// Commits the changes that a node is sent, and refuses those that would lose data or take it offline.
///
/// A rule that needs only the catalog is part of `apply_change`. The others need the nodes' answers, which
/// cannot be awaited in the middle of a ballot. So the guard works out the change's risks from the catalog
/// that it knows, asks the nodes, and then proposes. The ballot finds the latest catalog. If the change has
/// the same risks there, the nodes' verdict stands, for or against. If not, the guard begins again from that
/// one.
///
/// A store that was empty when the nodes answered may be written to a moment later. So before its writes are
/// dropped the guard commits a pause of the store's writes, and asks again. The change itself ends the
/// pause. If it is refused the guard ends it, and if this node dies any other does.
class ChangeGuard {
 public:
  ChangeGuard(Actor& actor, const NodeContext& node, Proposer& proposer)
      : actor_(actor), node_(node), proposer_(proposer) {}

  /// As Proposer::commit().
  Task<Result<CatalogPointer>> commit(Message<wire::Change> change, Time deadline);

  /// Sees to it that the catalog's pauses end. To be called with each one that the node learns.
  void watch_pauses(const Catalog& catalog);

 private:
  /// What the nodes said of a change to one catalog.
  struct Survey {
    ChangeRisks risks;
    Result<> verdict;
  };

  Task<Survey> survey(CatalogPointer catalog, Message<wire::Change> change);
  Task<Result<>> check(CatalogPointer before, CatalogPointer after, const ChangeRisks& risks);

  /// False if the pause may still be in force.
  Task<bool> end_pause(std::string store, std::uint64_t fence);
  Task<> end_pause_if_abandoned(std::string store, std::uint64_t fence);

  Actor& actor_;
  const NodeContext& node_;
  Proposer& proposer_;
  /// The fences of the pauses that are being watched.
  std::set<std::uint64_t> watched_;
};

}  // namespace shoal
