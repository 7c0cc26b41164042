#include "actors/routing/read_counts.hpp"

#include "actors/kit/lists.hpp"
#include "storage/hedging/hedger.hpp"

namespace shoal {
namespace {

struct RoutedCounts {
  HedgeTally tally;
  std::map<NodeId, LatencyHistogram> latencies;

  void add(wire::ShowReads::Routed::Reader routed) {
    tally.reads += routed.getReads();
    tally.requests += routed.getRequests();
    tally.sent += routed.getHedgesSent();
    tally.won += routed.getHedgesWon();
    tally.denied += routed.getHedgesDenied();
    tally.failovers += routed.getFailovers();
    for (const auto replica : routed.getReplicas())
      add_latencies(replica.getLatencies(), latencies[replica.getNode()]);
  }
};

}  // namespace

void write_latencies(wire::Latencies::Builder out, const LatencyHistogram& histogram) {
  std::vector<std::uint64_t> bounds;
  std::vector<std::uint64_t> counts;
  for (std::size_t bucket = 0; bucket < LatencyHistogram::buckets; ++bucket) {
    if (histogram.count_in(bucket) == 0) continue;
    bounds.push_back(LatencyHistogram::start_of(bucket + 1).count());
    counts.push_back(histogram.count_in(bucket));
  }
  out.setBoundsNs(as_list(bounds));
  out.setCounts(as_list(counts));
}

void add_latencies(wire::Latencies::Reader in, LatencyHistogram& histogram) {
  for (unsigned index = 0; index < std::min(in.getBoundsNs().size(), in.getCounts().size()); ++index)
    histogram.add(std::chrono::nanoseconds(in.getBoundsNs()[index] - 1), in.getCounts()[index]);
}

void write_routed(wire::ShowReads::Reply::Builder out, ClusterView& view,
                  const std::vector<Message<wire::ShowReads::Reply>>& others) {
  const CatalogPointer catalog = view.catalog();
  if (!catalog) return;
  std::map<std::string, RoutedCounts> stores;
  for (const auto& [name, store] : catalog->stores) {
    const StoreHedger* hedger = view.hedger().find_store(store.id);
    if (hedger != nullptr && !is_hidden_store(name)) stores[name] = {hedger->tally, hedger->latencies()};
  }
  for (const auto& other : others) {
    for (const auto routed : other->getRouted()) stores[routed.getStore()].add(routed);
  }
  fill_list(
      out.initRouted(stores.size()), stores, [](wire::ShowReads::Routed::Builder routed, const auto& entry) {
        const HedgeTally& tally = entry.second.tally;
        routed.setStore(entry.first);
        routed.setReads(tally.reads);
        routed.setRequests(tally.requests);
        routed.setHedgesSent(tally.sent);
        routed.setHedgesWon(tally.won);
        routed.setHedgesDenied(tally.denied);
        routed.setFailovers(tally.failovers);
        const auto& latencies = entry.second.latencies;
        fill_list(routed.initReplicas(latencies.size()), latencies, [](auto replica, const auto& of_node) {
          replica.setNode(of_node.first);
          write_latencies(replica.initLatencies(), of_node.second);
        });
      });
}

}  // namespace shoal
