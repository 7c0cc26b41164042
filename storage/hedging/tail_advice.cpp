#include "storage/hedging/tail_advice.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/hedging/hedger.hpp"

namespace shoal {
namespace {

constexpr double balanced_accesses_max = 100'000;

TailAdvice work_out(TailAdvice advice) {
  TaskPipeline& pipeline = advice.pipeline;
  if (pipeline.accesses == 0) {
    const auto mean = advice.fit ? std::nullopt : advice.pareto.mean();
    const double balanced = pipeline.balanced_accesses(mean ? *mean : mean_with_failover(advice.plain));
    pipeline.accesses = std::clamp(balanced, 1.0, balanced_accesses_max);
  }
  advice.hedge_wait_ms = std::max(advice.plain(pipeline.reserve),
                                  std::chrono::duration<double, std::milli>(StoreHedger::wait_min).count());
  advice.hedged = simulate_hedging(advice.plain, advice.hedge_wait_ms);
  advice.formulas = PaperForecast::of(advice.pareto, pipeline);
  advice.simulation = PipelineForecast::simulate(advice.plain, pipeline);
  return advice;
}

}  // namespace

TailAdvice TailAdvice::for_model(ParetoTail pareto, TaskPipeline pipeline) {
  return work_out(
      {pipeline, pareto, std::nullopt, [pareto](double share) { return pareto.exceeded_by(share); }});
}

Result<TailAdvice> TailAdvice::for_samples(std::vector<double> samples, TaskPipeline pipeline) {
  SHOAL_LET(fit, TailFit::of(samples));
  return work_out({pipeline, fit.pareto, fit, curve_of(std::move(samples))});
}

}  // namespace shoal
