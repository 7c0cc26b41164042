#include <cassert>
#include <shoal/errors.hpp>
#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/checkpoint.hpp"
#include "actors/catalog/damage_log.hpp"
#include "actors/catalog/rebalance_rules.hpp"
#include "actors/consensus/change_guard.hpp"
#include "actors/consensus/copied_folder.hpp"
#include "actors/consensus/membership_changes.hpp"
#include "actors/consensus/peers.hpp"
#include "actors/consensus/proposer.hpp"
#include "actors/consensus/protocols.hpp"
#include "actors/consensus/recovery.hpp"
#include "actors/consensus/vote_file.hpp"
#include "actors/kit/actor_group.hpp"
#include "actors/kit/throttle.hpp"
#include "actors/shards/read_gate.hpp"
#include "storage/base/backoff.hpp"
#include "storage/writes/engines/built_ins.hpp"

namespace shoal {
namespace {

/// How long a proposer is left to finish a change before this node finishes it.
constexpr Duration settle_delay = 3s;
constexpr unsigned changes_waiting_max = 256;

/// Nodes agree on the catalog by CASPaxos. The keeper is a node's acceptor and learner, and owns its
/// proposer.
///
/// This is why it is safe. A proposer first has a quorum promise its ballot, and builds on the catalog with
/// the highest ballot that they have accepted. Its change is committed once a quorum has accepted it. Any two
/// quorums share a voter, and a voter accepts nothing below what it has promised, so every later ballot
/// builds on a catalog that has the committed change in it. That rests on three more rules. A voter has its
/// promise and its acceptance on disk before it answers. One whose disk was lost, or is found to be an older
/// copy, may have forgotten them, so it draws a new incarnation and is no part of a majority until the
/// catalog lists that: see is_quorum(). And the voters change in two steps, between which a quorum needs both
/// the old and the new. A change that is sent again finds its receipt, while that is among the latest, and is
/// not applied twice. Time-outs decide only who tries next. The one exception to all this is a recovery: see
/// recovery.hpp.
class Keeper final : public CatalogKeeper {
 public:
  Keeper(NodeContext& node, Vote vote) : node_(node), vote_(std::move(vote)), proposer_(*this, node, vote_) {}

  Reply<wire::Heartbeat> handle(Message<wire::Heartbeat> request, Time /*deadline*/) override {
    if (request->getOrigin() != 0 && vote_.committed.catalog &&
        vote_.committed.catalog->origin != request->getOrigin())
      co_return invalid("it belongs to another cluster that is also named {}", node_.settings.cluster);
    co_return Message<wire::Heartbeat::Reply>::build([&](auto out) {
      if (vote_.committed.epoch() > request->getEpoch()) write_proposal(out.initCommitted(), vote_.committed);
      out.setLaterMark(node_.checkpoint->witness(request->getProgress()));
    });
  }

  /// An older copy has forgotten promises, as a lost disk has, so it must be admitted again as a new one.
  Reply<wire::NoteRestored> handle(Message<wire::NoteRestored> request, Time /*deadline*/) override {
    const auto turn = co_await disk_.take();
    vote_.incarnation = environment().random();
    node_.incarnation = vote_.incarnation;
    node_.standing = false;
    const Vote next = vote_;
    const auto saved = co_await save(next);
    if (!saved) node_.settings.log(Severity::warning, saved.error().message);
    node_.checkpoint->note_restored(request->getLaterMark());
    changed_.notify();
    node_.local().post(make_request(Message<wire::FollowCatalog>()));
    co_return Message<wire::NoteRestored::Reply>();
  }

  Reply<wire::Change> handle(Message<wire::Change> change, Time deadline) override {
    if (changes_waiting_ >= changes_waiting_max) {
      co_return make_error(ErrorCode::unavailable, "too many changes to the catalog are waiting. Try again.");
    }
    if (change->isCreate())
      SHOAL_CO_TRY(find_engine(*node_.settings.extensions, as_view(change->getCreate().getEngine())));
    ++changes_waiting_;
    const auto catalog = co_await guard_.commit(change, deadline);
    --changes_waiting_;
    if (!catalog) co_return catalog.error();
    const Catalog::Receipt* receipt = (*catalog)->find_receipt(change->getId());
    co_return Message<wire::Change::Reply>::build([&](auto out) {
      out.setVersion(receipt ? receipt->version : 0);
      out.setEpoch((*catalog)->epoch);
    });
  }

  Reply<wire::Prepare> handle(Message<wire::Prepare> request, Time /*deadline*/) override {
    const Ballot ballot = read_ballot(request->getBallot());
    const auto turn = co_await disk_.take();
    Vote next = vote_;
    if (next.promise(ballot)) SHOAL_CO_TRY(co_await save(next));
    bool has_stores = false;
    if (!vote_.accepted.catalog) {
      has_stores = co_await blocking(Workload::urgent, [&] { return holds_stores(node_.settings); });
    }
    co_return Message<wire::Prepare::Reply>::build([&](auto out) {
      // Once this ballot's own proposal is accepted, a repeated Prepare must not report it as an earlier one.
      write_voice(out.initVoice(), vote_.promised == ballot && vote_.accepted.ballot < ballot);
      write_proposal(out.initAccepted(), vote_.accepted);
      out.setLayout(proposer_.layout());
      out.setHoldsStores(has_stores);
    });
  }

  Reply<wire::Accept> handle(Message<wire::Accept> request, Time /*deadline*/) override {
    const auto turn = co_await disk_.take();
    SHOAL_CO_LET(proposal, read_own(request->getProposal()));
    Vote next = vote_;
    if (next.accept(proposal)) SHOAL_CO_TRY(co_await save(next));
    co_return Message<wire::Accept::Reply>::build(
        [&](auto out) { write_voice(out.initVoice(), vote_.accepted.ballot == proposal.ballot); });
  }

  Reply<wire::Learn> handle(Message<wire::Learn> request, Time /*deadline*/) override {
    const std::uint64_t epoch = request->getCommitted().getCatalog().getEpoch();
    SHOAL_CO_TRY(co_await check_recovery(*this, node_, vote_.committed.catalog, epoch));
    {
      const auto turn = co_await disk_.take();
      SHOAL_CO_LET(decided, read_own(request->getCommitted()));
      Vote next = vote_;
      if (next.learn(decided)) {
        const auto saved = co_await save(next);
        // A committed catalog is safe with the majority, so a failing disk here must not hold back a swap.
        if (!saved) node_.settings.log(Severity::warning, saved.error().message);
        vote_ = next;
        changed_.notify();
        follow_membership();
      }
    }
    co_await publish();
    co_return Message<wire::Learn::Reply>();
  }

  Reply<wire::PeersHeard> handle(Message<wire::PeersHeard> /*request*/, Time /*deadline*/) override {
    // A change that was cut short by a crash takes effect before the first read, or not at all.
    if (vote_.unsettled()) (void)co_await proposer_.commit(Message<wire::Change>(), now() + 1s);
    peers_heard_ = true;
    start(make_membership_changes());
    co_await publish();
    co_return Message<wire::PeersHeard::Reply>();
  }

  Reply<wire::CheckCatalogFile> handle(Message<wire::CheckCatalogFile> /*request*/,
                                       Time /*deadline*/) override {
    const auto turn = co_await disk_.take();
    const CatalogPointer stored =
        co_await blocking(Workload::urgent, [&] { return peek_catalog(node_.settings.folder); });
    if (vote_.committed.catalog && (!stored || stored->epoch != vote_.committed.epoch())) {
      node_.damage->found("the catalog", "its file is missing, unreadable or out of date");
      SHOAL_CO_TRY(co_await save(vote_));
      node_.damage->healed("the catalog", "its file was written again");
    }
    co_return Message<wire::CheckCatalogFile::Reply>();
  }

 private:
  Result<Proposal> read_own(wire::Proposal::Reader in) const {
    SHOAL_LET(proposal, read_proposal(in));
    if (!proposal.catalog) return invalid("the proposal has no catalog");
    if (vote_.is_foreign(proposal))
      return invalid("this node has the catalog of another cluster of the same name");
    return proposal;
  }

  void write_voice(wire::Voice::Builder out, bool granted) const {
    out.setGranted(granted);
    write_ballot(out.initPromised(), vote_.promised);
    out.setIncarnation(vote_.incarnation);
    out.setStanding(vote_.standing());
  }

  /// With the disk's turn, so that the vote does not change meanwhile.
  Task<Result<>> save(const Vote& next) {
    SHOAL_CO_TRY(co_await blocking(Workload::urgent, [&] { return save_vote(node_.settings.folder, next); }));
    assert(next.promised >= vote_.promised && "a promise is never taken back");
    assert(next.committed.ballot >= vote_.committed.ballot && "what was committed is never forgotten");
    assert((next.accepted.ballot == vote_.accepted.ballot || next.accepted.ballot >= vote_.promised ||
            next.accepted.ballot == next.committed.ballot) &&
           "only a committed proposal is accepted below a promise");
    vote_ = next;
    changed_.notify();
    co_return {};
  }

  void follow_membership() {
    const Catalog& catalog = *vote_.committed.catalog;
    if (catalog.removed.contains(node_.settings.id)) {
      // What it holds may be older than tombstones that the others have forgotten, so it must send nothing.
      node_.settings.log(Severity::warning, was_removed(node_.settings.id).message);
      *node_.removed = true;
      node_.gate->local_reads()->close();
      return group().stop();
    }
    const auto before = node_.peers.get();
    const auto after = list_peers(node_, &catalog, environment());
    for (const auto& [id, peer] : *before) {
      if (!after->contains(id) || after->at(id).mailbox != peer.mailbox)
        former_mailboxes_.push_back(peer.mailbox);
    }
    node_.peers.set(after);
  }

  Task<> publish() {
    if (!peers_heard_ || *node_.removed || !vote_.committed.catalog) co_return;
    const CatalogPointer published = node_.catalog.get();
    if (published && published->epoch == vote_.committed.epoch()) co_return;
    const auto& rebalance = vote_.committed.catalog->rebalance;
    node_.move_throttle->set_rate(rebalance ? rebalance->rate : 0);
    node_.gate->local_reads()->change([&] { node_.catalog.set(vote_.committed.catalog); });
    node_.standing = vote_.standing();
    guard_.watch_pauses(*vote_.committed.catalog);
    (void)co_await call(node_.local(), Message<wire::FollowCatalog>(), now() + 500ms);
  }

  Task<> make_membership_changes() {
    std::string complaint;
    for (Backoff backoff(40ms, 2s);;) {
      const auto pending = co_await await_membership_change();
      const auto done = co_await proposer_.commit(pending, now() + change_timeout);
      if (!done && done.error().message != complaint && done.error().code != ErrorCode::stale &&
          done.error().code != ErrorCode::conflict) {
        complaint = done.error().message;
        node_.settings.log(Severity::warning, complaint);
      }
      if (done) backoff.reset();
      if (!done) co_await sleep(backoff.next());
    }
  }

  Task<Message<wire::Change>> await_membership_change() {
    for (;;) {
      if (vote_.committed.catalog && !runs_elsewhere(node_.settings, *vote_.committed.catalog))
        is_arriving_ = false;
      if (auto pending = next_membership_change(vote_, node_, environment().random(), is_arriving_))
        co_return *pending;
      if (!vote_.unsettled()) {
        // A change of voters may be waiting for one of them to come up.
        const CatalogPointer catalog = vote_.committed.catalog;
        co_await changed_.wait(catalog && catalog->voters != choose_voters(*catalog) ? now() + 1s : never);
        continue;
      }
      const Ballot ballot = vote_.accepted.ballot;
      const Time patience = now() + settle_delay;
      while (vote_.unsettled() && now() < patience) co_await changed_.wait(patience);
      if (vote_.unsettled() && vote_.accepted.ballot == ballot) co_return Message<wire::Change>();
    }
  }

  NodeContext& node_;
  Vote vote_;
  Proposer proposer_;
  ChangeGuard guard_{*this, node_, proposer_};
  /// Other actors may still refer to them.
  std::vector<std::shared_ptr<Mailbox>> former_mailboxes_;
  Semaphore disk_{*this};
  Condition changed_{*this};
  bool peers_heard_ = false;
  bool is_arriving_ = true;
  unsigned changes_waiting_ = 0;
};

}  // namespace

std::unique_ptr<CatalogKeeper> make_catalog_keeper(NodeContext& node, Vote vote) {
  return std::make_unique<Keeper>(node, std::move(vote));
}

}  // namespace shoal
