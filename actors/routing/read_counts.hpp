#pragma once

#include "actors/routing/cluster_view.hpp"
#include "storage/hedging/latency_histogram.hpp"

namespace shoal {

// What a ShowReads is answered with.

void write_latencies(wire::Latencies::Builder out, const LatencyHistogram& histogram);
void add_latencies(wire::Latencies::Reader in, LatencyHistogram& histogram);

/// For each store that the view's actor has read, together with what other routers have shown.
void write_routed(wire::ShowReads::Reply::Builder out, ClusterView& view,
                  const std::vector<Message<wire::ShowReads::Reply>>& others = {});

}  // namespace shoal
