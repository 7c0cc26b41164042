#include <fmt/format.h>

#include <shoal/errors.hpp>

#include "actors/catalog/rebalance_rules.hpp"
#include "actors/consensus/recovery.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/process/ask_nodes.hpp"
#include "runtime/service/cluster_operations.hpp"

namespace shoal {
namespace {

constexpr Duration recovery_timeout = 3s;
/// Past any ballot that the nodes go on to try while this runs.
constexpr std::uint64_t recovery_ballot_leap = 1'000'000;

/// Fails unless the catalog needs to be recovered, and can be.
Result<SurvivingVotes> gather_votes(Runtime& runtime, const ClusterState& state, Ballot ballot) {
  SurvivingVotes votes{state.catalog->origin};
  for (const auto& [node, reply] :
       ask_nodes(runtime, state.cluster, state.addresses, prepare_request(ballot), recovery_timeout))
    votes.add(node, reply);
  if (!votes.newest.catalog)
    return make_error(ErrorCode::unavailable, "no node that answers has the catalog");
  if (votes.disks().empty()) return make_error(ErrorCode::unavailable, "no member of the cluster answers");
  SHOAL_TRY(votes.check_no_majority());
  return votes;
}

Result<> install_recovered(Runtime& runtime, ClusterState state, const SurvivingVotes& seen) {
  const Ballot ballot{seen.counter_max + recovery_ballot_leap, runtime.random()};
  SHOAL_LET(votes, gather_votes(runtime, state, ballot));
  const std::map<NodeId, std::uint64_t> disks = votes.disks();
  if (disks != seen.disks()) {
    return make_error(ErrorCode::unavailable, "the nodes that answer have changed.\nRun this again.")
        .with_reason("survivors_changed");
  }
  const Proposal decided{ballot,
                         std::make_shared<const Catalog>(recover_catalog(*votes.newest.catalog, disks))};
  const auto learn =
      Message<wire::Learn>::build([&](auto out) { write_proposal(out.initCommitted(), decided); });
  std::erase_if(state.addresses, [&](const auto& entry) { return !disks.contains(entry.first); });
  for (const auto& [node, reply] :
       ask_nodes(runtime, state.cluster, state.addresses, learn, recovery_timeout)) {
    if (reply) continue;
    return make_error(ErrorCode::timeout,
                      "node {}: {}\nThe others may have recovered. Run this again to see.", node,
                      reply.error().message);
  }
  return {};
}

}  // namespace

Answer<wire::RecoverCluster> serve_recover_cluster(OperationContext& context,
                                                   const Message<wire::RecoverCluster>& request) {
  SHOAL_LET(state, context.session().describe());
  Runtime& runtime = context.session().runtime();
  // No node grants the lowest ballot, so this only looks.
  SHOAL_LET(seen, gather_votes(runtime, state, {}));
  const std::map<NodeId, std::uint64_t> disks = seen.disks();
  std::vector<NodeId> lost;
  for (const auto& [node, zone] : seen.newest.catalog->ring.nodes) {
    if (!disks.contains(node)) lost.push_back(node);
  }
  if (!request->getPlan()) {
    if (from_list<std::set<NodeId>>(request->getLost()) != std::set(lost.begin(), lost.end())) {
      return invalid(
                 "the nodes that do not answer are [{}], and only exactly those can be given up.\nName them "
                 "if they are gone for good.",
                 fmt::join(lost, ", "))
          .with_reason("survivors_changed");
    }
    SHOAL_TRY(context.check_wanted());
    SHOAL_TRY(install_recovered(runtime, state, seen));
    // So that the caller is told the new epoch.
    (void)context.session().describe();
  }
  return Message<wire::RecoverCluster::Reply>::build([&](auto out) { out.setLost(as_list(lost)); });
}

}  // namespace shoal
