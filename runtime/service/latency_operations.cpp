#include "runtime/service/latency_operations.hpp"

#include <shoal/errors.hpp>
#include "actors/kit/lists.hpp"
#include "actors/routing/read_counts.hpp"
#include "runtime/process/ask_nodes.hpp"

namespace shoal {
namespace {

constexpr std::uint32_t latency_samples_max = 100'000;

void write_served_reads(wire::ServedReads::Builder out, NodeId node, wire::ShowReads::Served::Reader served,
                        bool of_searches) {
  out.setId(node);
  out.setRequests(served.getRequests());
  out.setHedges(served.getHedges());
  out.setOvertaken(served.getOvertaken());
  out.setDropped(served.getDropped());
  LatencyHistogram times;
  add_latencies(of_searches ? served.getSearches() : served.getLookups(), times);
  if (times.count() == 0) return;
  using Milliseconds = std::chrono::duration<double, std::milli>;
  out.initP50Ms().setValue(Milliseconds(times.exceeded_by(0.5)).count());
  out.initP99Ms().setValue(Milliseconds(times.exceeded_by(0.01)).count());
}

}  // namespace

Answer<wire::ShowLatencies> serve_show_latencies(OperationContext& context,
                                                 const Message<wire::ShowLatencies>& request) {
  if (request->getSamples() > latency_samples_max) return invalid("`samples` is at most 100,000");
  Session& session = context.session();
  SHOAL_LET(state, session.describe(0));
  const auto replies =
      ask_nodes(session.runtime(), state.cluster, state.addresses, Message<wire::ShowReads>(), 1s);
  std::map<NodeId, wire::ShowReads::Served::Reader> served;
  std::map<NodeId, std::string> silent;
  LatencyHistogram lookups;
  LatencyHistogram searches;
  for (const auto& [node, reply] : replies) {
    if (!reply) {
      silent[node] = reply.error().message;
      continue;
    }
    served[node] = (*reply)->getServed();
    add_latencies(served[node].getLookups(), lookups);
    add_latencies(served[node].getSearches(), searches);
  }
  const bool of_searches = searches.count() > lookups.count();
  const LatencyHistogram& times = of_searches ? searches : lookups;
  const std::vector<double> ms = times.spread(request->getSamples());
  return Message<wire::ShowLatencies::Reply>::build([&](wire::ShowLatencies::Reply::Builder out) {
    out.setOfSearches(of_searches);
    out.setCount(times.count());
    out.setMs(as_list(ms));
    fill_list(out.initNodes(served.size()), served, [&](auto node, const auto& entry) {
      write_served_reads(node, entry.first, entry.second, of_searches);
    });
    fill_list(out.initSilentNodes(silent.size()), silent, [](auto node, const auto& entry) {
      node.setId(entry.first);
      node.setError(entry.second);
    });
  });
}

}  // namespace shoal
