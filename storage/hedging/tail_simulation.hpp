#pragma once

#include <functional>

#include "storage/hedging/tail_models.hpp"

namespace shoal {

/// A distribution of latencies: the milliseconds that a share of accesses exceed. In both simulations every
/// request draws from it independently, and the result depends only on the arguments.
using LatencyCurve = std::function<double(double share)>;

/// Of samples in rising order, of which there must be one.
LatencyCurve curve_of(std::vector<double> samples);

/// Simulates reads that are sent a second time after `wait_ms`.
LatencyCurve simulate_hedging(const LatencyCurve& latency, double wait_ms);

/// The mean time of an access, given that a read fails over from a replica that takes half a second.
double mean_with_failover(const LatencyCurve& latency);

struct PipelineForecast {
  Slowdowns slowdowns;
  /// How long before it is due the median task's data is all there, without duplicates. Negative if after.
  double slack_ms = 0;
  /// For each access.
  double duplicates = 0;

  /// A discrete-event simulation of a PipelinedReader that is one task ahead. Its duplicates are decided by
  /// the router's own StoreHedger, with the pipeline's reserve as the budget.
  static PipelineForecast simulate(const LatencyCurve& latency, const TaskPipeline& pipeline);
};

}  // namespace shoal
