#include <shoal/hedging.capnp.h>

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/kit/lists.hpp"
#include "runtime/process/ask_nodes.hpp"
#include "runtime/service/cluster_operations.hpp"
#include "runtime/service/cluster_survey.hpp"

namespace shoal {
namespace {

/// For a node that is thought to be down. It may have come back since its last heartbeat.
constexpr Duration down_node_patience = 200ms;

template <class T>
std::map<NodeId, Answer<T>> ask_every_peer(OperationContext& context, const Peers& peers,
                                           const Message<T>& request) {
  const NodeContext& node = context.node();
  std::map<NodeId, std::string> up;
  std::map<NodeId, std::string> down;
  for (const auto& [id, peer] : peers) (node.is_down(id) ? down : up)[id] = peer.address;
  Runtime& runtime = context.session().runtime();
  auto answers = ask_nodes(runtime, node.settings.cluster_id(), up, request, status_patience);
  answers.merge(ask_nodes(runtime, node.settings.cluster_id(), down, request, down_node_patience));
  return answers;
}

template <class Init>
void write_histogram(wire::Latencies::Reader latencies, const Init& init) {
  auto out = init(std::min(latencies.getBoundsNs().size(), latencies.getCounts().size()));
  for (unsigned index = 0; index < out.size(); ++index) {
    auto pair = out.init(index, 2);
    pair.set(0, latencies.getBoundsNs()[index]);
    pair.set(1, latencies.getCounts()[index]);
  }
}

}  // namespace

Answer<wire::ShowCluster> serve_show_cluster(OperationContext& context,
                                             const Message<wire::ShowCluster>& /*request*/) {
  const NodeContext& node = context.node();
  const CatalogPointer catalog = node.catalog.get();
  if (!catalog) return make_error(ErrorCode::unavailable, "the node is starting");
  const auto peers = node.peers.get();
  ClusterSurvey survey{node.settings.cluster, node.settings.id, {catalog, node.settings.cluster_id()}};
  for (const auto& [id, peer] : *peers) survey.state.addresses[id] = peer.address;
  survey.replies = ask_every_peer(
      context, *peers, Message<wire::Describe>::build([&](auto out) { out.setEpoch(catalog->epoch); }));
  return report_cluster(context.session().runtime(), std::move(survey), context.token());
}

Answer<wire::ShowReadCounts> serve_show_read_counts(OperationContext& context,
                                                    const Message<wire::ShowReadCounts>& /*request*/) {
  const auto peers = context.node().peers.get();
  auto answers = ask_every_peer(context, *peers, Message<wire::ShowReads>());
  std::erase_if(answers, [](const auto& entry) { return !entry.second; });
  return Message<wire::ShowReadCounts::Reply>::build([&](wire::ShowReadCounts::Reply::Builder out) {
    fill_list(out.initNodes(answers.size()), answers, [](auto node, const auto& entry) {
      const auto served = (*entry.second)->getServed();
      node.setNode(entry.first);
      node.setRequests(served.getRequests());
      node.setHedges(served.getHedges());
      node.setOvertaken(served.getOvertaken());
      write_histogram(served.getLookups(), [&](unsigned size) { return node.initLookups(size); });
      write_histogram(served.getSearches(), [&](unsigned size) { return node.initSearches(size); });
    });
  });
}

}  // namespace shoal
