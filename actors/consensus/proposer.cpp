#include "actors/consensus/proposer.hpp"

#include <algorithm>
#include <cassert>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/releases.hpp"
#include "storage/base/backoff.hpp"
#include "storage/base/checksum.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr Duration phase_timeout = 2s;
/// For a node that is thought to be down. It may have come back since its last heartbeat.
constexpr Duration courtesy_timeout = 200ms;

std::uint64_t checksum_of(const Ring& ring) {
  const auto message = Message<wire::Ring>::build([&](auto out) { write_ring(out, ring); });
  const auto words = capnp::AnyStruct::Reader(*message).canonicalize();
  return checksum({words.asChars().begin(), words.asChars().size()});
}

}  // namespace

struct Proposer::Tally {
  std::vector<Voice> voices;
  std::vector<std::string> complaints;
  ErrorCode code = ErrorCode::unavailable;
  bool same_layout = true;
  bool any_holds_stores = false;

  void complain(NodeId voter, const Error& error) {
    complaints.push_back(fmt::format("node {}: {}", voter, error.message));
    if (error.code == ErrorCode::disk_full) code = error.code;
  }

  Error no_quorum() const {
    std::vector<std::string> reasons = complaints;
    for (const Voice& voice : voices) {
      if (!voice.standing) reasons.push_back(fmt::format("node {}: its disk is new", voice.node));
    }
    std::ranges::sort(reasons);
    return make_error(code, "too few of the catalog's voters can vote ({})", join(reasons, "; "));
  }
};

Proposer::Proposer(Actor& actor, const NodeContext& node, const Vote& vote)
    : actor_(actor), node_(node), vote_(vote), layout_(checksum_of(node.settings.ring)), turn_(actor) {}

Task<Result<CatalogPointer>> Proposer::commit(Message<wire::Change> change, Time deadline) {
  const Edit edit = [&](const CatalogPointer& base) { return apply_change(base, *change); };
  auto outcome = co_await commit(edit, deadline);
  co_return outcome;
}

Task<Result<CatalogPointer>> Proposer::commit(const Edit& edit, Time deadline) {
  const auto turn = co_await turn_.take();
  bool offered = false;
  Error failure{ErrorCode::unavailable, "too many changes to the catalog are waiting"};
  Backoff backoff(10ms, 400ms);
  for (bool is_first = true; actor_.now() < deadline; is_first = false) {
    auto outcome = co_await attempt(edit, deadline, offered);
    if (outcome) co_return *std::move(outcome);
    // An attempt that the deadline cut short would blame healthy nodes.
    if (is_first || actor_.now() < deadline) failure = outcome.error();
    if (!is_transient(failure)) break;
    co_await actor_.sleep(backoff.next(actor_.environment().random()));
  }
  if (offered) {
    co_return make_error(ErrorCode::timeout, "{}.\nThe change may still take effect.", failure.message);
  }
  co_return failure.with_message(failure.message + ".\n`ShowCluster` shows the nodes.")
      .with_outcome(Error::Outcome::not_applied);
}

Task<Result<Result<CatalogPointer>>> Proposer::attempt(const Edit& edit, Time deadline, bool& offered) {
  counter_ = std::max(counter_, vote_.promised.counter) + 1;
  const Ballot ballot{counter_, actor_.environment().random()};
  SHOAL_CO_LET(base, co_await prepare(ballot, deadline));
  const Result<CatalogPointer> outcome = edit(base);
  assert((!outcome || *outcome == base ||
          ((*outcome)->epoch == base->epoch + 1 && (*outcome)->origin == base->origin)) &&
         "a change makes the next epoch of the catalog that the quorum gave");
  // A refusal stands only on a committed catalog, and only once no earlier offer of this change can win.
  if (!outcome && !offered && base->epoch == vote_.committed.epoch()) co_return outcome;

  const Proposal proposal{ballot, outcome ? *outcome : base};
  offered = offered || static_cast<bool>(outcome);
  SHOAL_CO_TRY(co_await accept(proposal, base, deadline));
  co_await announce(proposal);
  co_return outcome;
}

Task<Result<CatalogPointer>> Proposer::prepare(Ballot ballot, Time deadline) {
  const auto request =
      Message<wire::Prepare>::build([&](auto out) { write_ballot(out.initBallot(), ballot); });
  Answers answers(actor_);
  for (const NodeId voter : voters_to_ask()) {
    answers.ask(voter, node_.node(voter), request, std::min(deadline, actor_.now() + phase_timeout));
  }
  Tally tally;
  Proposal highest;
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    const auto voter = static_cast<NodeId>(arrival.tag);
    const auto promise = with_type<wire::Prepare::Reply>(arrival.answer);
    const Result<Proposal> accepted = promise ? read_proposal((*promise)->getAccepted()) : promise.error();
    if (!accepted || vote_.is_foreign(*accepted)) {
      tally.complain(voter, accepted ? invalid("it has another cluster's catalog") : accepted.error());
      continue;
    }
    SHOAL_CO_TRY(count(tally, voter, (*promise)->getVoice()));
    tally.same_layout &= (*promise)->getLayout() == layout_;
    tally.any_holds_stores |= (*promise)->getHoldsStores();
    if (accepted->ballot > highest.ballot) highest = *accepted;
    if (!highest.catalog) continue;
    latest_seen_ = highest.catalog;
    if (is_quorum(*highest.catalog, tally.voices)) co_return highest.catalog;
  }
  if (highest.catalog || vote_.committed.catalog || !tally.complaints.empty()) co_return tally.no_quorum();
  co_return create_catalog(tally);
}

Task<Result<>> Proposer::accept(Proposal proposal, CatalogPointer base, Time deadline) {
  const auto request =
      Message<wire::Accept>::build([&](auto out) { write_proposal(out.initProposal(), proposal); });
  latest_seen_ = proposal.catalog;
  std::set<NodeId> voters = voters_to_ask();
  voters.insert(base->former_voters.begin(), base->former_voters.end());
  Answers answers(actor_);
  for (const NodeId voter : voters) {
    answers.ask(voter, node_.node(voter), request, std::min(deadline, actor_.now() + phase_timeout));
  }
  Tally tally;
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    const auto reply = with_type<wire::Accept::Reply>(arrival.answer);
    if (!reply) {
      tally.complain(arrival.tag, reply.error());
      continue;
    }
    SHOAL_CO_TRY(count(tally, arrival.tag, (*reply)->getVoice()));
    if (is_quorum(*base, tally.voices) && is_quorum(*proposal.catalog, tally.voices)) co_return {};
  }
  co_return tally.no_quorum();
}

Task<> Proposer::announce(Proposal decided) {
  const auto request =
      Message<wire::Learn>::build([&](auto out) { write_proposal(out.initCommitted(), decided); });
  Answers answers(actor_);
  const auto peers = node_.peers.get();
  for (const auto& [id, peer] : *peers) {
    const Time deadline = actor_.now() + (node_.is_down(id) ? courtesy_timeout : phase_timeout);
    answers.ask(id, *peer.mailbox, request, id == node_.settings.id ? never : deadline);
  }
  while (answers.left() > 0) co_await answers;
}

std::set<NodeId> Proposer::voters_to_ask() const {
  std::set<NodeId> voters;
  for (const CatalogPointer& catalog : {latest_seen_, vote_.accepted.catalog}) {
    if (!catalog) continue;
    voters.insert(catalog->voters.begin(), catalog->voters.end());
    voters.insert(catalog->former_voters.begin(), catalog->former_voters.end());
  }
  if (!vote_.committed.catalog) {
    for (const NodeId voter : choose_voters(node_.settings.ring)) voters.insert(voter);
  }
  return voters;
}

Result<> Proposer::count(Tally& tally, NodeId voter, wire::Voice::Reader voice) {
  counter_ = std::max(counter_, voice.getPromised().getCounter());
  if (!voice.getGranted()) return make_error(ErrorCode::unavailable, "other nodes kept changing the catalog");
  assert(std::ranges::count(tally.voices, voter, &Voice::node) == 0 && "no voter is counted twice");
  tally.voices.push_back({voter, voice.getIncarnation(), voice.getStanding()});
  return {};
}

Result<CatalogPointer> Proposer::create_catalog(const Tally& tally) {
  if (!tally.same_layout)
    return invalid("the nodes' configurations differ in their nodes, zones or partitions");
  if (tally.any_holds_stores) {
    return make_error(ErrorCode::damaged,
                      "no node has the catalog, though some have stores. Restore it from a backup");
  }
  Catalog catalog{.origin = actor_.environment().random(), .epoch = 1, .ring = node_.settings.ring};
  catalog.voters = choose_voters(catalog.ring);
  record_founders(catalog);
  for (const Voice& voice : tally.voices) catalog.incarnations[voice.node] = voice.incarnation;
  return std::make_shared<const Catalog>(std::move(catalog));
}

}  // namespace shoal
