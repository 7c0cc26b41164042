#include <fmt/format.h>

#include <shoal/errors.hpp>
#include "actors/catalog/rebalance_rules.hpp"
#include "actors/consensus/vote.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/process/ask_nodes.hpp"

namespace shoal {
namespace {

constexpr Duration vote_timeout = 3s;
/// Past any ballot that the nodes go on to try while this runs.
constexpr std::uint64_t ballot_leap = 1'000'000;

/// What the nodes that answer know of the catalog.
struct Remains {
  Proposal newest;
  std::vector<Voice> voices;
  std::map<NodeId, std::uint64_t> disks;
  std::uint64_t counter_max = 0;
};

Result<Remains> gather(Runtime& runtime, const ClusterState& state, Ballot ballot) {
  const auto request =
      Message<wire::Prepare>::build([&](auto out) { write_ballot(out.initBallot(), ballot); });
  Remains remains;
  for (const auto& [node, reply] :
       ask_nodes(runtime, state.cluster, state.addresses, request, vote_timeout)) {
    const Result<Proposal> accepted = reply ? read_proposal((*reply)->getAccepted()) : reply.error();
    if (!accepted || (accepted->catalog && accepted->catalog->origin != state.catalog->origin)) continue;
    const auto voice = (*reply)->getVoice();
    if (accepted->ballot > remains.newest.ballot) remains.newest = *accepted;
    remains.voices.push_back({node, voice.getIncarnation(), voice.getStanding()});
    remains.disks[node] = voice.getIncarnation();
    remains.counter_max = std::max(remains.counter_max, voice.getPromised().getCounter());
  }
  if (!remains.newest.catalog)
    return make_error(ErrorCode::unavailable, "no node that answers has the catalog");
  std::erase_if(remains.disks,
                [&](const auto& disk) { return !remains.newest.catalog->ring.nodes.contains(disk.first); });
  if (remains.disks.empty()) return make_error(ErrorCode::unavailable, "no member of the cluster answers");
  if (!is_quorum(*remains.newest.catalog, remains.voices)) return remains;
  return invalid(
      "a majority of the catalog's voters is up, so there is nothing to recover.\n`shoal cluster remove-node "
      "ID` removes a dead node.");
}

Result<Exit> recover(const Arguments& arguments, Target& target) {
  SHOAL_TRY(target.expect_cluster());
  SHOAL_LET(state, target.describe());
  Runtime& runtime = *target.runtime();
  // No node grants the lowest ballot, so this only looks.
  SHOAL_LET(seen, gather(runtime, state, {}));
  std::vector<NodeId> lost;
  for (const auto& [node, zone] : seen.newest.catalog->ring.nodes) {
    if (!seen.disks.contains(node)) lost.push_back(node);
  }
  const std::string losing = lost.empty() ? "" : fmt::format(", without node {}", fmt::join(lost, " and "));
  if (!arguments.has("yes"))
    SHOAL_TRY(confirm(fmt::format("Carry on for good from the catalog that is left{}?", losing)));

  const Ballot ballot{seen.counter_max + ballot_leap, runtime.random()};
  SHOAL_LET(remains, gather(runtime, state, ballot));
  if (remains.disks != seen.disks)
    return make_error(ErrorCode::unavailable,
                      "the nodes that answer have changed.\nNothing was changed. Run this again.");
  const Proposal decided{
      ballot, std::make_shared<const Catalog>(recover_catalog(*remains.newest.catalog, remains.disks))};
  const auto learn =
      Message<wire::Learn>::build([&](auto out) { write_proposal(out.initCommitted(), decided); });
  std::erase_if(state.addresses, [&](const auto& entry) { return !remains.disks.contains(entry.first); });
  for (const auto& [node, reply] : ask_nodes(runtime, state.cluster, state.addresses, learn, vote_timeout)) {
    if (!reply)
      return make_error(ErrorCode::timeout,
                        "node {}: {}\nThe others may have recovered. Run this again to see.", node,
                        reply.error().message);
  }
  if (arguments.has("json")) {
    print_json(Json::object({{"lost", Json::array({lost.begin(), lost.end()})}}));
  } else {
    print(fmt::format("The catalog can change again{}.{}\n", losing,
                      lost.empty() ? "" : " `shoal cluster rebalance` follows the removal."));
  }
  return Exit::done;
}

}  // namespace

std::vector<Command> recover_commands() {
  return {{"cluster recover",
           "",
           "Carry on from the nodes that are up, when most of the catalog's voters are gone for good",
           "shoal cluster recover --yes",
           {{"yes", "", "Do not ask first"}},
           recover}};
}

}  // namespace shoal
