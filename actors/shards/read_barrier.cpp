#include "actors/shards/read_barrier.hpp"

#include <algorithm>
#include <bit>
#include <shoal/errors.hpp>

#include "actors/routing/cursor.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

/// Both replicas read so many in a few tens of milliseconds.
constexpr std::uint64_t barrier_step_states = 16'384;
constexpr Duration barrier_ledger_wait = 5s;

bool vouches_for(wire::ReadLedger::Reply::Reader ledger, std::uint32_t partition) {
  if (partition >=
      std::min({ledger.getFilled().size(), ledger.getHashes().size(), ledger.getStates().size()}))
    return false;
  for (const std::uint32_t doubted : ledger.getDoubted()) {
    if (doubted == partition) return false;
  }
  return ledger.getFilled()[partition];
}

}  // namespace

ReadBarrier::ReadBarrier(Actor& actor, const NodeContext& node, const WritableStore& store,
                         std::shared_ptr<const ReplicaData> data)
    : actor_(actor),
      node_(node),
      store_(store),
      data_(std::move(data)),
      own_(data_->ledger()),
      fetcher_(actor, node, store, totals_) {}

Task<> ReadBarrier::gather(const std::vector<std::uint32_t>& partitions, Time deadline) {
  const auto has_quorums = [&] {
    return std::ranges::all_of(
        partitions, [&](std::uint32_t partition) { return static_cast<bool>(sources(partition)); });
  };
  if (has_quorums()) co_return;
  std::set<NodeId> peers;
  for (const std::uint32_t partition : partitions)
    peers.insert(store_.replicas(partition).begin(), store_.replicas(partition).end());
  peers.erase(node_.settings.id);
  const auto request = store_.ledger_request();
  const Time limit = std::min(shortly_before(deadline, actor_.now()), actor_.now() + barrier_ledger_wait);
  Answers answers(actor_);
  for (const NodeId peer : peers) answers.ask(peer, node_.node(peer), request, limit);
  while (answers.left() > 0 && !has_quorums()) {
    const auto arrival = co_await answers;
    ledgers_.emplace(arrival.tag, with_type<wire::ReadLedger::Reply>(arrival.answer));
  }
}

Result<std::vector<NodeId>> ReadBarrier::sources(std::uint32_t partition) const {
  SHOAL_LET(need, store_.reads({}));
  const std::vector<NodeId>& list = store_.replicas(partition);
  // Each has a bit for each place in the list.
  std::uint32_t counted = 0;
  std::uint32_t differing = 0;
  for (std::uint32_t place = 0; place < list.size(); ++place) {
    if (list[place] == node_.settings.id) counted |= 1U << place;
    const auto heard = ledgers_.find(list[place]);
    if (heard == ledgers_.end() || !heard->second || !vouches_for(**heard->second, partition)) continue;
    const wire::ReadLedger::Reply::Reader ledger = **heard->second;
    const std::uint64_t hash = ledger.getHashes()[partition];
    const bool adds_nothing = ledger.getStates()[partition] == 0 ||
                              hash == own_->partitions[partition].sums.hash ||
                              hash == data_->ledger()->partitions[partition].sums.hash;
    (adds_nothing ? counted : differing) |= 1U << place;
  }
  std::vector<NodeId> chosen;
  for (; !need.is_met(store_.catalog->ring, list, counted); differing &= differing - 1) {
    if (differing == 0) return shortfall(partition, need, counted);
    counted |= 1U << std::countr_zero(differing);
    chosen.push_back(list[std::countr_zero(differing)]);
  }
  return chosen;
}

Error ReadBarrier::shortfall(std::uint32_t partition, QuorumSize need, std::uint32_t whole) const {
  const std::vector<NodeId>& list = store_.replicas(partition);
  std::vector<std::string> reasons;
  for (std::uint32_t place = 0; place < list.size(); ++place) {
    const auto heard = ledgers_.find(list[place]);
    if ((whole >> place & 1) != 0 || heard == ledgers_.end()) continue;
    if (!heard->second && heard->second.error().code == ErrorCode::stale) return heard->second.error();
    reasons.push_back(fmt::format("node {}: {}", list[place],
                                  heard->second ? "it is being refilled" : heard->second.error().summary()));
  }
  return make_error(ErrorCode::unavailable, "{} of the {} replicas answered, and it takes {}{} ({})",
                    std::popcount(whole), list.size(), need.replicas,
                    need.zones > 1 ? fmt::format(" in {} zones", need.zones) : "", join(reasons, "; "));
}

Result<bool> ReadBarrier::is_level(std::uint32_t partition) const {
  SHOAL_LET(peers, sources(partition));
  return peers.empty();
}

Task<Result<std::uint64_t>> ReadBarrier::advance(std::uint32_t partition, std::uint64_t from, Time pause) {
  SHOAL_CO_LET(peers, sources(partition));
  const RingRange whole = own_->range_of(partition);
  const std::uint64_t own_states = own_->partitions[partition].sums.states;
  std::uint64_t states = own_states;
  for (const NodeId peer : peers) states = std::max(states, (*ledgers_.at(peer))->getStates()[partition]);
  const std::uint64_t steps = states / barrier_step_states + 1;
  const std::uint64_t width = (std::uint64_t{whole.last} - whole.first) / steps + 1;
  for (from = std::max<std::uint64_t>(from, whole.first); from <= whole.last;) {
    const RingRange range{static_cast<std::uint32_t>(from),
                          static_cast<std::uint32_t>(std::min<std::uint64_t>(from + width - 1, whole.last))};
    for (const NodeId peer : peers) SHOAL_CO_TRY(co_await fetcher_.compare(peer, range, own_states / steps));
    from += width;
    if (actor_.now() >= pause) break;
  }
  for (const NodeId peer : peers) {
    SHOAL_CO_LET(later, co_await fetcher_.read_ledger(peer));
    if (later->getWriter() != (*ledgers_.at(peer))->getWriter())
      co_return make_error(ErrorCode::unavailable, "node {} may have lost keys while they were fetched",
                           peer);
  }
  co_return from > whole.last ? ShardProgress::barrier_passed : from;
}

}  // namespace shoal
