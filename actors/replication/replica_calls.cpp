#include "actors/replication/replica_calls.hpp"

#include "actors/kit/lists.hpp"

namespace shoal {
namespace {

Result<std::vector<std::uint64_t>> list_fingerprints(const ReplicaData& data, RingRange range,
                                                     std::uint64_t count_max) {
  std::vector<std::uint64_t> fingerprints;
  SHOAL_TRY(
      data.scan({range.first}, range.last, [&](std::string_view key, std::uint32_t, std::string_view state) {
        fingerprints.push_back(fingerprint(key, state));
        return fingerprints.size() < count_max;
      }));
  return fingerprints;
}

}  // namespace

Task<Result<>> ReplicaCalls::fetch(NodeId peer, RingRange range) {
  SHOAL_CO_LET(replica, LocalReplica::find(node_, store_));
  SHOAL_CO_LET(known, co_await actor_.blocking(Workload::bulk, [&] {
    return list_fingerprints(*replica.data, range, summed_states_max);
  }));
  replica.data = nullptr;
  for (RangePager pager = range_pages(range, false, std::move(known)); pager.has_more();) {
    SHOAL_CO_LET(page, co_await next_page(peer, pager));
    if (page.keys.empty()) continue;
    const auto request = store_.merge_request(page.keys, page.states);
    SHOAL_CO_LET(merged, co_await ask(self_, request));
    totals_.keys += merged->getChanged();
    if (pace) SHOAL_CO_TRY(co_await pace(packed_bytes(page.keys) + packed_bytes(page.states)));
  }
  co_return {};
}

Task<Result<ReplicaCalls::LedgerReply>> ReplicaCalls::read_ledger(NodeId node) {
  const auto request = store_.ledger_request();
  SHOAL_CO_LET(ledger, co_await ask(node, request));
  const unsigned count = store_.partitions();
  if (ledger->getHashes().size() != count || ledger->getStates().size() != count ||
      ledger->getFilled().size() != count)
    co_return misfit();
  co_return ledger;
}

ReplicaCalls::RangePager ReplicaCalls::range_pages(RingRange range, bool reclaimable,
                                                   std::vector<std::uint64_t> known) const {
  return RangePager([this, range, reclaimable, known = std::move(known)](const PagePosition& position) {
    return store_.request<wire::ReadRange>([&](wire::ReadRange::Builder out) {
      out.setFirst(range.first);
      out.setLast(range.last);
      out.setResume(as_data(position.cursor));
      out.setKnown(as_list(known));
      out.setReclaimable(reclaimable);
      out.setDespiteGaps(true);
    });
  });
}

Task<Result<StatePage>> ReplicaCalls::next_page(NodeId node, RangePager& pager) {
  const auto request = pager.request();
  const auto reply = co_await ask(node, request);
  co_return StatePage::open(pager.take(reply));
}

}  // namespace shoal
