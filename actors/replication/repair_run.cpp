// Finding and fetching what differs. The Merkle tree's top is each replica's ledger, which has a sum for
// every partition. The levels below are summed on demand, and only under a sum that differs.

#include "actors/replication/repair_run.hpp"

#include <shoal/consensus.capnp.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/damage_log.hpp"
#include "actors/kit/lists.hpp"
#include "actors/replication/key_eraser.hpp"
#include "actors/replication/replica_folders.hpp"

namespace shoal {
namespace {

/// With no more states than this in a range, listing them costs less than a further level.
constexpr std::uint64_t leaf_states_max = 32;
/// The same, for a range in which most branches differ.
constexpr std::uint64_t dense_states_max = 4096;
/// For a node that has not been answering its heartbeats.
constexpr Duration doubtful_greeting_timeout = 2s;

Message<wire::Greeting> greeting_from(NodeId node) {
  return Message<wire::Greeting>::build([&](auto out) { out.setFrom(node); });
}

}  // namespace

Task<Result<>> RepairRun::pull(bool only_gaps) {
  SHOAL_CO_LET(replica, LocalReplica::find(node_, store_));
  const auto ledger = std::exchange(replica.data, nullptr)->ledger();
  std::map<NodeId, std::vector<std::uint32_t>> shared;
  std::set<std::uint32_t> filled;
  KeyEraser eraser(*this);
  for (std::uint32_t partition = 0; partition < store_.partitions(); ++partition) {
    const bool is_filled = ledger->is_whole(partition);
    if (!store_.is_replica(self_, partition) || (is_filled && only_gaps)) continue;
    if (ledger->is_doubted(partition)) SHOAL_CO_TRY(co_await eraser.drop_reclaimed(partition));
    std::set<NodeId> peers(store_.replicas(partition).begin(), store_.replicas(partition).end());
    if (!is_filled) {
      peers = store_.holders(partition);
      peers.insert(store_.settings().former_replicas.begin(), store_.settings().former_replicas.end());
    }
    std::erase_if(peers, [&](NodeId peer) { return peer == self_ || store_.catalog->is_lost(peer); });
    // Any peer would say that the catalog is old. With none, only one that lists this disk is known not to
    // be.
    if (!is_filled && (!peers.empty() || store_.catalog->lists(self_, node_.incarnation)))
      filled.insert(partition);
    for (const NodeId peer : peers) shared[peer].push_back(partition);
  }
  Coverage coverage(store_);
  if (!filled.empty()) {
    SHOAL_CO_LET(own, co_await read_ledger(self_));
    coverage.add(self_, *own);
  }
  Result<> outcome;
  for (const auto& [peer, partitions] : shared) {
    const auto pulled = co_await pull_from(peer, partitions);
    if (pulled) coverage.add(peer, **pulled);
    if (pulled) continue;
    if (pulled.error().code == ErrorCode::stale) co_return pulled.error();
    if (outcome) outcome = pulled.error();
    for (const std::uint32_t partition : partitions) filled.erase(partition);
  }
  if (filled.empty()) co_return outcome;
  const auto closed = co_await close_gaps(*ledger, filled, coverage);
  co_return outcome ? closed : outcome;
}

bool RepairRun::may_be_empty(std::uint32_t partition) const {
  const Catalog& catalog = *store_.catalog;
  if (!is_durable(node_, store_)) return true;
  if (std::ranges::any_of(store_.holders(partition), [&](NodeId node) { return catalog.is_lost(node); }))
    return true;
  // Only `cluster recover` admits several disks in one change, and with it the operator gives up the old
  // ones.
  const auto own = catalog.admissions.find(self_);
  const auto is_with_own = [&](const auto& admission) { return admission.second == own->second; };
  return own != catalog.admissions.end() && own->second != 0 && catalog.lists(self_, node_.incarnation) &&
         std::ranges::count_if(catalog.admissions, is_with_own) > 1;
}

Task<Result<>> RepairRun::close_gaps(const Ledger& ledger, const std::set<std::uint32_t>& partitions,
                                     const Coverage& coverage) {
  SHOAL_CO_LET(fetched, LocalReplica::find(node_, store_));
  const auto sums = std::exchange(fetched.data, nullptr)->ledger();
  RingSet holes;
  bool was_damaged = false;
  for (const std::uint32_t partition : partitions) {
    const Ledger::Share& share = ledger.partitions[partition];
    const bool is_damaged = share.loss != Ledger::Loss::none;
    was_damaged |= is_damaged;
    if (share.whole_hash == sums->partitions[partition].sums.hash) continue;
    holes.add(coverage.holes_in(partition, !is_damaged && may_be_empty(partition))
                  .within(ledger.gaps_in(partition)));
  }
  const std::vector<std::uint32_t> numbers(partitions.begin(), partitions.end());
  SHOAL_CO_TRY(co_await mark_filled(numbers, holes, ledger.last_dot.writer, false));

  SHOAL_CO_LET(replica, LocalReplica::find(node_, store_));
  // It has been salvaged again meanwhile, and nothing was marked.
  if (replica.data->ledger()->last_dot.writer != ledger.last_dot.writer) co_return {};
  const std::string name(store_.name);
  const bool was_known = replica.data->is_beyond_healing();
  replica.data->set_beyond_healing(!holes.empty() && holes == replica.gaps(self_));
  if (holes.empty() && was_damaged) node_.damage->healed(name, "its gaps were filled from other replicas");
  if (holes.empty()) co_return {};
  const Error loss = make_error(ErrorCode::damaged,
                                "too few replicas have {:.3g}% of the keys whole. To go on with what is "
                                "left, run `VerifyCluster accept_loss={}`",
                                100 * holes.share(), name);
  if (!was_known && replica.data->is_beyond_healing()) node_.damage->found(name, loss.message);
  co_return loss;
}

Task<Result<>> RepairRun::accept_loss() {
  SHOAL_CO_LET(replica, LocalReplica::find(node_, store_));
  const auto ledger = replica.data->ledger();
  std::vector<std::uint32_t> partitions;
  for (std::uint32_t partition = 0; partition < store_.partitions(); ++partition) {
    if (ledger->partitions[partition].filled && !ledger->is_whole(partition)) partitions.push_back(partition);
  }
  if (partitions.empty()) co_return {};
  const double share = replica.gaps(self_).share();
  replica.data = nullptr;
  const RingSet none;
  SHOAL_CO_TRY(co_await mark_filled(partitions, none, ledger->last_dot.writer, false));
  if (share > 0) {
    node_.settings.log(
        Severity::warning,
        fmt::format("{} goes on without what was lost of {:.3g}% of its keys", store_.name, 100 * share));
  }
  co_return {};
}

Task<Result<>> RepairRun::mark_filled(const std::vector<std::uint32_t>& partitions, const RingSet& holes,
                                      std::uint64_t writer, bool takes_in) {
  const auto mark = store_.request<wire::MergeStates>([&](wire::MergeStates::Builder out) {
    out.setFilled(as_list(partitions));
    out.setHoles(as_list(holes.ends()));
    out.setWriter(writer);
    out.setTakesIn(takes_in);
  });
  SHOAL_CO_TRY(co_await ask(self_, mark));
  co_return {};
}

Task<std::set<NodeId>> RepairRun::greet() {
  std::set<NodeId> peers;
  for (std::uint32_t partition = 0; partition < store_.partitions(); ++partition) {
    if (store_.store->is_held_by(self_, partition)) peers.merge(store_.holders(partition));
  }
  const auto greeting = greeting_from(self_);
  Answers answers(actor_);
  for (const NodeId peer : peers) {
    if (peer == self_ || store_.catalog->is_lost(peer)) continue;
    answers.ask(peer, node_.node(peer), greeting,
                actor_.now() + (node_.is_down(peer) ? doubtful_greeting_timeout : step_timeout));
  }
  std::set<NodeId> silent;
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    const auto peer = static_cast<NodeId>(arrival.tag);
    // A release that knows no greeting calls it invalid.
    if (!arrival.answer && arrival.answer.error().code != ErrorCode::invalid) {
      silent.insert(peer);
    } else if (node_.is_down(peer)) {
      // This node's writes must wait for that one too.
      const auto returned = greeting_from(peer);
      (void)co_await actor_.call(node_.local(), returned, never);
    }
  }
  co_return silent;
}

Task<Result<>> RepairRun::flush(NodeId node) {
  // A replica stores changes in the order that it admits them.
  const auto nothing = store_.merge_request({}, {});
  SHOAL_CO_TRY(co_await ask(node, nothing));
  co_return {};
}

Task<Result<RepairRun::LedgerReply>> RepairRun::pull_from(NodeId peer,
                                                          const std::vector<std::uint32_t>& partitions) {
  SHOAL_CO_LET(theirs, co_await read_ledger(peer));
  SHOAL_CO_LET(own, co_await read_ledger(self_));
  const auto doubted = from_list<std::vector<std::uint32_t>>(theirs->getDoubted());
  const auto own_doubted = from_list<std::vector<std::uint32_t>>(own->getDoubted());
  const RingSet their_holes = RingSet::from_ends(from_list<std::vector<std::uint32_t>>(theirs->getHoles()));
  bool has_compared = false;
  bool must_wait = false;
  for (const std::uint32_t partition : partitions) {
    // Such a peer's gaps may have keys that were deleted. A replica that is doubted too has fetched them in
    // drop_reclaimed(), and any other that lacks writes waits until the peer has been through that itself.
    const RingRange whole = RingRange::of_partition(partition, store_.partitions());
    RingSet trusted(whole);
    if (std::ranges::count(doubted, partition) > 0) {
      if (std::ranges::count(own_doubted, partition) > 0) continue;
      const RingSet holes = their_holes.within(whole);
      must_wait |= holes.empty() && !own->getFilled()[partition] && store_.is_replica(peer, partition);
      if (holes.empty() && (own->getFilled()[partition] || must_wait)) continue;
      for (const RingRange hole : holes.ranges()) trusted.remove(hole);
    }
    const std::uint64_t their_states = theirs->getStates()[partition];
    const std::uint64_t own_states = own->getStates()[partition];
    if (their_states == 0 || theirs->getHashes()[partition] == own->getHashes()[partition]) continue;
    const std::uint64_t pieces = std::max(their_states, own_states) / summed_states_max + 1;
    for (const RingRange stretch : trusted.ranges()) {
      const auto ranges = stretch.split(pieces);
      for (const RingRange range : ranges)
        SHOAL_CO_TRY(co_await compare(peer, range, own_states / ranges.size()));
    }
    has_compared = true;
  }
  if (must_wait) co_return make_error(ErrorCode::busy, "node {} is dropping keys that were deleted", peer);
  if (has_compared) {
    SHOAL_CO_LET(later, co_await read_ledger(peer));
    if (later->getWriter() != theirs->getWriter())
      co_return make_error(ErrorCode::unavailable, "node {} may have lost keys while they were fetched",
                           peer);
  }
  co_return theirs;
}

Task<Result<>> RepairRun::compare(NodeId peer, RingRange range, std::uint64_t own_states) {
  std::vector<std::pair<RingRange, std::uint64_t>> differing;
  bool is_leaf = own_states <= leaf_states_max || range.first == range.last;
  if (!is_leaf) {
    const auto request = store_.request<wire::ReadBranches>([&](wire::ReadBranches::Builder out) {
      out.setFirst(range.first);
      out.setLast(range.last);
    });
    SHOAL_CO_LET(theirs, co_await ask(peer, request));
    SHOAL_CO_LET(own, co_await ask(self_, request));
    const auto branches = range.split(merkle_branches);
    if (theirs->getHashes().size() != branches.size() || theirs->getStates().size() != branches.size())
      co_return misfit();
    for (unsigned index = 0; index < branches.size(); ++index) {
      if (theirs->getStates()[index] != 0 && theirs->getHashes()[index] != own->getHashes()[index])
        differing.emplace_back(branches[index], own->getStates()[index]);
    }
    is_leaf = own_states <= dense_states_max && differing.size() * 2 > branches.size();
  }
  if (is_leaf) {
    auto fetched = co_await fetch(peer, range);
    co_return fetched;
  }
  for (const auto& [branch, states] : differing) SHOAL_CO_TRY(co_await compare(peer, branch, states));
  co_return {};
}

}  // namespace shoal
