#include "actors/consensus/recovery.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/catalog/rebalance_rules.hpp"

namespace shoal {
namespace {

/// Well within the time that a recovery gives each node.
constexpr Duration recovery_check_timeout = 1s;

}  // namespace

Message<wire::Prepare> prepare_request(Ballot ballot) {
  return Message<wire::Prepare>::build([&](auto out) { write_ballot(out.initBallot(), ballot); });
}

void SurvivingVotes::add(NodeId node, const Answer<wire::Prepare>& reply) {
  const Result<Proposal> accepted = reply ? read_proposal((*reply)->getAccepted()) : reply.error();
  if (!accepted || (accepted->catalog && accepted->catalog->origin != origin)) return;
  const auto voice = (*reply)->getVoice();
  if (accepted->ballot > newest.ballot) newest = *accepted;
  voices.push_back({node, voice.getIncarnation(), voice.getStanding()});
  counter_max = std::max(counter_max, voice.getPromised().getCounter());
}

std::map<NodeId, std::uint64_t> SurvivingVotes::disks() const {
  std::map<NodeId, std::uint64_t> found;
  for (const Voice& voice : voices) {
    if (newest.catalog->ring.nodes.contains(voice.node)) found[voice.node] = voice.incarnation;
  }
  return found;
}

Result<> SurvivingVotes::check_no_majority() const {
  if (!is_quorum(*newest.catalog, voices)) return {};
  return invalid(
             "a majority of the catalog's voters is up, so there is nothing to recover.\n`RemoveNode ID` "
             "removes a dead node.")
      .with_reason("majority_is_up");
}

Task<Result<>> check_recovery(Actor& actor, const NodeContext& node, CatalogPointer committed,
                              std::uint64_t decided_epoch) {
  if (!committed || decided_epoch < committed->epoch + recovery_epoch_leap) co_return {};
  // No node grants the lowest ballot, so this only looks.
  const auto request = prepare_request({});
  Answers answers(actor);
  const auto peers = node.peers.get();
  for (const auto& [id, peer] : *peers)
    answers.ask(id, *peer.mailbox, request, actor.now() + recovery_check_timeout);
  SurvivingVotes votes{committed->origin};
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    votes.add(static_cast<NodeId>(arrival.tag), with_type<wire::Prepare::Reply>(arrival.answer));
    if (votes.newest.epoch() >= committed->epoch + recovery_epoch_leap) co_return {};
  }
  if (!votes.newest.catalog) co_return {};
  co_return votes.check_no_majority();
}

}  // namespace shoal
