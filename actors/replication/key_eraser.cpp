#include "actors/replication/key_eraser.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/hybrid_rules.hpp"
#include "actors/kit/lists.hpp"
#include "actors/replication/pushed_records.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

/// Of dead keys under one fence.
constexpr std::size_t reclaim_bytes_max = std::size_t{32} << 20;
constexpr int erase_tries_max = 8;

/// Dead states that hide pushed records. They must stay, but their expired values need not.
struct Burials {
  Keys keys;
  std::vector<std::string> tombstones;
};

/// Takes those out of a page of dead states, and gives a tombstone for each that still has a value.
///
/// It is a write that replaces only what this replica has seen. It has the time of what it replaces, so where
/// the last write wins it hides nothing more. Its dot is from a second writer that goes with the replica's
/// own, and counts by the clock, so that a restored replica does not give one out twice.
Result<Burials> take_hiding_states(const NodeContext& node, const WritableStore& store,
                                   std::uint32_t partition, Dot dot, StatePage& page) {
  SHOAL_LET(is_pushed, have_live_records(node, store, partition, page.keys));
  const Keys keys = std::exchange(page.keys, {});
  const Keys states = std::exchange(page.states, {});
  Burials burials;
  for (std::size_t index = 0; index < keys.size(); ++index) {
    if (!is_pushed[index]) {
      page.keys.push_back(keys[index]);
      page.states.push_back(states[index]);
      continue;
    }
    SHOAL_LET(state, KeyState::decode(states[index]));
    const bool has_value =
        std::ranges::any_of(state.siblings, [](const Sibling& dead) { return dead.value.has_value(); });
    if (!has_value || state.clock.covers(dot)) continue;
    const UnixMs written = std::exchange(state.siblings, {}).front().written;
    state.add(Sibling{.dot = dot, .written = written});
    burials.keys.push_back(keys[index]);
    burials.tombstones.push_back(state.encode());
  }
  return burials;
}

/// What the peers that are whole at a key know of it.
struct Testimony {
  Clock seen;
  std::uint32_t witnesses = 0;
};

Result<> add_clocks(wire::ReadStates::Reply::Reader reply, const std::vector<std::uint32_t>& places,
                    std::vector<Testimony>& testimonies) {
  Keys states;
  SHOAL_TRY(unpack_states(reply.getStates(), places.size(), states));
  for (std::size_t index = 0; index < states.size(); ++index) {
    SHOAL_LET(state, KeyState::decode(states[index]));
    testimonies[places[index]].seen.merge(state.clock);
  }
  return {};
}

bool was_reclaimed(const KeyState& state, const Testimony& testimony, const WritableStore& store) {
  const auto is_seen = [&](const Sibling& sibling) { return testimony.seen.covers(sibling.dot); };
  return testimony.witnesses >= sources_needed(*store.store) && !std::ranges::all_of(state.siblings, is_seen);
}

bool is_before(const StatePage& page, UnixMs time) {
  return std::ranges::all_of(page.states, [&](std::string_view state) {
    const auto newest = newest_sibling(state);
    return newest && (!*newest || (*newest)->written < time);
  });
}

}  // namespace

UnixMs reclaim_horizon(const Store& store) {
  return std::max<UnixMs>(store.writable->absorbed, absorbable_until(store));
}

Task<Result<bool>> KeyEraser::reclaim() {
  // A former replica, or a stealer, has old states that no tombstone has reached.
  if (!store_.settings().former_replicas.empty() || store_.other_side()) co_return false;
  const Store& store = *store_.store;
  const bool absorbs = store.is_hybrid();
  const Version* live = store.find_version(store.live);
  if (absorbs ? reclaim_horizon(store) == 0 : live != nullptr && live->is_only_on_device()) co_return false;
  SHOAL_CO_LET(replica, LocalReplica::find(node_, store_));
  const auto ledger = std::exchange(replica.data, nullptr)->ledger();
  std::vector<std::pair<std::uint32_t, StatePage>> confirmed;
  std::size_t bytes = 0;
  for (std::uint32_t partition = 0; partition < store_.partitions() && bytes < reclaim_bytes_max;
       ++partition) {
    const std::vector<NodeId>& replicas = store_.replicas(partition);
    const KeySums& sums = ledger->partitions[partition].sums;
    if (replicas.front() != self_ || !ledger->is_whole(partition) ||
        (absorbs ? sums.states : sums.mortal) == 0 ||
        std::ranges::any_of(replicas, [&](NodeId node) { return node_.is_down(node); })) {
      continue;
    }
    const RingRange range = RingRange::of_partition(partition, store_.partitions());
    for (RangePager pager = range_pages(range, true); pager.has_more() && bytes < reclaim_bytes_max;) {
      SHOAL_CO_LET(page, co_await next_page(self_, pager));
      if (!absorbs && live != nullptr && !page.keys.empty()) {
        const Dot dot{~ledger->last_dot.writer, actor_.environment().unix_ms()};
        SHOAL_CO_LET(burials, co_await actor_.blocking(Workload::bulk, [&] {
          return take_hiding_states(node_, store_, partition, dot, page);
        }));
        const Keys tombstones(burials.tombstones.begin(), burials.tombstones.end());
        const auto request = store_.merge_request(burials.keys, tombstones);
        for (const NodeId node : replicas) {
          if (!tombstones.empty()) SHOAL_CO_TRY(co_await ask(node, request));
        }
      }
      if (page.keys.empty()) continue;
      const auto request = store_.merge_request(page.keys, page.states);
      for (const NodeId node : replicas) SHOAL_CO_TRY(co_await ask(node, request));
      bytes += packed_bytes(page.keys) + packed_bytes(page.states);
      confirmed.emplace_back(partition, std::move(page));
    }
  }
  // A key that goes on being merged into sheds its absorbed fields at its next merge.
  const bool trims_merges =
      absorbs && ledger->has_merges() && reclaim_horizon(store) > store.writable->absorbed;
  if (confirmed.empty() && !trims_merges) co_return false;
  SHOAL_CO_TRY(co_await move_fence(absorbs));

  for (const auto& [partition, page] : confirmed) {
    for (const NodeId node : store_.replicas(partition)) {
      // Any fence from this one on will do, and other nodes may be moving it too.
      Backoff backoff = moved_fence_backoff;
      for (int tries = 1;; ++tries) {
        const auto fenced = WritableStore::with_generation(node_.catalog.get(), store_.settings().generation);
        // Meanwhile the store may have come to take pushes, or a push with an earlier as-of time may have
        // begun.
        if (!fenced || fenced->store->has_versions() != store.has_versions() ||
            (absorbs && !is_before(page, fenced->settings().absorbed))) {
          co_return false;
        }
        const auto request = fenced->merge_request(page.keys, page.states, true);
        const auto erased = co_await ask(node, request);
        if (erased && node == self_) totals_.reclaimed += (*erased)->getChanged();
        if (erased) break;
        if (erased.error().code != ErrorCode::stale || tries == erase_tries_max) co_return erased.error();
        co_await actor_.sleep(backoff.next());
      }
    }
  }
  co_return bytes >= reclaim_bytes_max;
}

Task<Result<>> KeyEraser::erase(std::uint32_t partition) {
  const RingRange range = RingRange::of_partition(partition, store_.partitions());
  for (RangePager pager = range_pages(range); pager.has_more();) {
    SHOAL_CO_LET(page, co_await next_page(self_, pager));
    const auto request = store_.merge_request(page.keys, page.states, true);
    SHOAL_CO_TRY(co_await ask(self_, request));
  }
  co_return {};
}

/// A state that has come back from an older copy, or from under a table that was lost, may be one whose
/// tombstone the others have reclaimed. Where they are whole, and enough to have every acknowledged write
/// between them, any write that none of them has seen is of that kind. All else is kept, and stays doubted
/// for as long as it lies in a hole.
///
/// What other doubted replicas have is fetched first, so that it meets the same test.
Task<Result<>> KeyEraser::drop_reclaimed(std::uint32_t partition) {
  const RingRange range = RingRange::of_partition(partition, store_.partitions());
  Coverage coverage(store_);
  std::vector<NodeId> peers;
  for (const NodeId node : store_.holders(partition)) {
    if (store_.catalog->is_lost(node)) continue;
    SHOAL_CO_LET(ledger, co_await read_ledger(node));
    coverage.add(node, *ledger);
    if (node == self_) continue;
    if (store_.is_replica(node, partition)) peers.push_back(node);
    if (from_list<std::set<std::uint32_t>>(ledger->getDoubted()).contains(partition))
      SHOAL_CO_TRY(co_await fetch(node, range));
  }
  if (store_.settings().fence == store_.settings().generation) co_return {};

  for (RangePager pager = range_pages(range); pager.has_more();) {
    SHOAL_CO_LET(page, co_await next_page(self_, pager));
    SHOAL_CO_LET(stale, co_await find_reclaimed(partition, page, peers, coverage));
    if (stale.empty()) continue;
    const auto erasure = store_.merge_request(pick(page.keys, stale), pick(page.states, stale), true);
    SHOAL_CO_LET(erased, co_await ask(self_, erasure));
    if (erased->getChanged() < stale.size())
      co_return make_error(ErrorCode::busy, "keys were written while their old states were being dropped");
  }
  co_return {};
}

Task<Result<std::vector<std::uint32_t>>> KeyEraser::find_reclaimed(std::uint32_t partition,
                                                                   const StatePage& page,
                                                                   const std::vector<NodeId>& peers,
                                                                   const Coverage& coverage) {
  std::vector<Testimony> testimonies(page.keys.size());
  for (const NodeId peer : peers) {
    std::vector<std::uint32_t> places;
    for (std::uint32_t place = 0; place < page.keys.size(); ++place) {
      if (!coverage.is_whole_at(peer, digest_of(page.keys[place]).ring)) continue;
      places.push_back(place);
      ++testimonies[place].witnesses;
    }
    if (places.empty()) continue;
    const auto request = store_.request<wire::ReadStates>([&](wire::ReadStates::Builder out) {
      pack(out.initKeys(), pick(page.keys, places));
      out.setBare(true);
    });
    SHOAL_CO_LET(reply, co_await ask(peer, request));
    if (from_list<std::set<std::uint32_t>>(reply->getUnfilled()).contains(partition))
      co_return make_error(ErrorCode::unavailable, "another replica is being refilled");
    SHOAL_CO_TRY(add_clocks(*reply, places, testimonies));
  }
  std::vector<std::uint32_t> reclaimed;
  for (std::uint32_t place = 0; place < page.states.size(); ++place) {
    SHOAL_CO_LET(state, KeyState::decode(page.states[place]));
    if (was_reclaimed(state, testimonies[place], store_)) reclaimed.push_back(place);
  }
  co_return reclaimed;
}

/// Returns once this node has the new catalog.
Task<Result<>> KeyEraser::move_fence(bool absorbs) {
  const auto change = Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(actor_.environment().random());
    out.setStore({store_.name.data(), store_.name.size()});
    absorbs ? out.setAbsorb() : out.setFence();
  });
  SHOAL_CO_LET(changed, co_await ask(self_, change));
  if (node_.catalog.get()->epoch >= changed->getEpoch()) co_return {};
  co_return make_error(ErrorCode::stale, "this node has not learned of its own change");
}

}  // namespace shoal
