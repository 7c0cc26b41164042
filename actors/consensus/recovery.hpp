#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/consensus/vote.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

// A recovery installs a catalog that no majority has accepted. That is the one step outside CASPaxos, and it
// could undo committed changes if a majority were still at work.

Message<wire::Prepare> prepare_request(Ballot ballot);

/// What the nodes that answer a Prepare know of one cluster's catalog.
struct SurvivingVotes {
  std::uint64_t origin = 0;
  Proposal newest;
  std::vector<Voice> voices;
  /// Of the ballots that they have promised.
  std::uint64_t counter_max = 0;

  /// Ignores a node that failed, or that has another cluster's catalog.
  void add(NodeId node, const Answer<wire::Prepare>& reply);

  // These need a newest catalog.

  /// The incarnation of each member that answered.
  std::map<NodeId, std::uint64_t> disks() const;
  Result<> check_no_majority() const;
};

/// Refuses a recovered catalog that no peer has yet, if a majority of the voters answers. Once any node has
/// it, the others follow. It passes any other catalog at once.
Task<Result<>> check_recovery(Actor& actor, const NodeContext& node, CatalogPointer committed,
                              std::uint64_t decided_epoch);

}  // namespace shoal
