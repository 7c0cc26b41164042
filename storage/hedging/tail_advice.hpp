#pragma once

#include "storage/hedging/tail_simulation.hpp"

namespace shoal {

/// What duplicates would do for a distribution of latencies, and whether they are worth their budget.
struct TailAdvice {
  /// With its accesses filled in.
  TaskPipeline pipeline;
  ParetoTail pareto;
  /// Empty if the Pareto distribution was given.
  std::optional<TailFit> fit;
  LatencyCurve plain;
  /// With a second request after `hedge_wait_ms`, which the reserve's share of reads exceed.
  LatencyCurve hedged;
  double hedge_wait_ms = 0;
  std::optional<PaperForecast> formulas;
  PipelineForecast simulation;

  /// If the pipeline has no accesses, it is given those that balance it.
  static TailAdvice for_model(ParetoTail pareto, TaskPipeline pipeline);
  /// The simulations draw from the samples themselves, which must be in rising order. Fails as a fit does.
  static Result<TailAdvice> for_samples(std::vector<double> samples, TaskPipeline pipeline);

  /// How many times lower the 99.9th percentile is when hedged.
  double tail_gain() const { return plain(0.001) / hedged(0.001); }
  bool helps_reads() const { return tail_gain() >= 1.5; }
  bool helps_pipeline() const { return simulation.slowdowns.yield(pipeline.reserve) >= 1; }
};

}  // namespace shoal
