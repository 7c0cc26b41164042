#include <algorithm>
#include <cmath>
#include <shoal/latency.hpp>

#include <shoal/text.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/client/latency/latency_sources.hpp"
#include "runtime/client/latency/option_range.hpp"
#include "storage/hedging/tail_advice.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t samples_default = 20'000;
constexpr double min_ms_default = 0.6;
/// With fewer, under ten lie past the 99.9th percentile.
constexpr std::uint64_t samples_ample = 10'000;

struct TailFindings {
  TailAdvice advice;
  /// Their count is 0 if the distribution was given.
  LatencySamples samples;
  std::string store;
};

/// Those that the samples reach.
std::vector<double> percentiles_of(const TailFindings& report) {
  std::vector<double> percentiles = {50, 75, 90, 95, 98, 99, 99.5, 99.8, 99.9, 99.95, 99.99};
  std::erase_if(percentiles, [&](double percentile) {
    return report.advice.fit && static_cast<double>(report.samples.count) * (100 - percentile) < 99.9;
  });
  return percentiles;
}

double share_past(double percentile) {
  return std::round((100 - percentile) * 100) / 10'000;
}

std::vector<std::string> warnings_of(const TailFindings& report) {
  const TailAdvice& advice = report.advice;
  std::vector<std::string> warnings;
  if (advice.fit && report.samples.count < samples_ample) {
    warnings.push_back(fmt::format("{} samples are too few to be sure of p99.9, which takes {}.",
                                   format_count(report.samples.count), format_count(samples_ample)));
  }
  if (advice.fit && !advice.fit->is_close())
    warnings.emplace_back("Neither model fits closely. Trust the simulation, which draws from the samples.");
  if (!advice.pareto.mean()) {
    warnings.push_back(
        fmt::format("With α = {:.2f}, which is at most 1, no mean exists and the formulas do not apply. The "
                    "simulation does, since a "
                    "read fails over after half a second.",
                    advice.pareto.alpha));
  }
  return warnings;
}

bool would_pay(const TailAdvice& advice) {
  return advice.helps_reads() || advice.helps_pipeline();
}

std::string verdict_of(const TailFindings& report) {
  if (!would_pay(report.advice)) return "Hedging gains little here.";
  if (report.samples.replicas_wanted == 0) return "Hedge.";
  return fmt::format(
      "Hedging cannot help yet: a read of {} needs every replica that it has.\nGive it {} replicas, on as "
      "many "
      "nodes, and then hedge.",
      report.store, report.samples.replicas_wanted);
}

std::string recommendation_of(const TailFindings& report) {
  const TailAdvice& advice = report.advice;
  const std::string tail = fmt::format(
      "A second request after {} takes p99.9 from {} to {}.", format_milliseconds(advice.hedge_wait_ms),
      format_milliseconds(advice.plain(0.001)), format_milliseconds(advice.hedged(0.001)));
  const std::string tasks = fmt::format(
      "For these tasks duplicates return {} than they cost: the yield is {:.2f}.",
      advice.helps_pipeline() ? "more" : "less", advice.simulation.slowdowns.yield(advice.pipeline.reserve));
  return fmt::format("{} {}\n{}{}", verdict_of(report), tail, tasks,
                     advice.simulation.slack_ms < 0
                         ? " Their data is late even without outliers, so raise the fan-out."
                         : "");
}

std::vector<std::string> settings_of(const TailFindings& report) {
  const double reserve = report.advice.pipeline.reserve;
  if (!would_pay(report.advice)) return {"hedge=off"};
  if (report.samples.replicas_wanted != 0)
    return {fmt::format("replicas={}", report.samples.replicas_wanted)};
  return {fmt::format("hedge=p{:g}", 100 * (1 - reserve)), fmt::format("hedge-budget={:g}%", 100 * reserve)};
}

void write_tail_models(wire::TailReport::Builder out, const TailAdvice& advice) {
  auto pareto = out.initPareto();
  pareto.setAlpha(advice.pareto.alpha);
  pareto.setMinMs(advice.pareto.min_ms);
  pareto.setMedianMs(advice.pareto.median());
  if (const auto mean = advice.pareto.mean()) pareto.initMeanMs().setValue(*mean);
  if (!advice.fit) return;
  pareto.initDistance().setValue(advice.fit->pareto_distance);
  if (!advice.fit->is_pareto) out.setModel(wire::TailReport::Model::EXPONENTIAL);
  auto exponential = out.initExponential();
  exponential.setMedianMs(advice.fit->exponential.median_ms);
  exponential.setMeanExcessMs(advice.fit->exponential.mean_excess_ms);
  exponential.setDistance(advice.fit->exponential_distance);
}

void write_tail_points(wire::TailReport::Builder out, const TailFindings& report) {
  const TailAdvice& advice = report.advice;
  const std::vector<double> percentiles = percentiles_of(report);
  fill_list(out.initTail(percentiles.size()), percentiles, [&](auto point, double percentile) {
    const double share = share_past(percentile);
    point.setPercentile(percentile);
    point.setMs(advice.plain(share));
    point.setHedgedMs(advice.hedged(share));
    if (!advice.fit) return;
    point.setParetoMs(advice.pareto.exceeded_by(share));
    point.setExponentialMs(advice.fit->exponential.exceeded_by(share));
  });
}

void write_forecasts(wire::TailReport::Builder out, const TailAdvice& advice) {
  const auto write = [&](wire::TailReport::Forecast::Builder forecast, const auto& from) {
    forecast.setSlackMs(from.slack_ms);
    forecast.setSlowdown(from.slowdowns.plain);
    forecast.setSlowdownWithDuplicates(from.slowdowns.duplicated);
    forecast.setYield(from.slowdowns.yield(advice.pipeline.reserve));
    return forecast;
  };
  out.setTaskMs(advice.pipeline.task_ms);
  out.setFanOut(advice.pipeline.fan_out);
  out.setReserve(advice.pipeline.reserve);
  out.setAccesses(advice.pipeline.accesses);
  write(out.initSimulation(), advice.simulation).initDuplicates().setValue(advice.simulation.duplicates);
  if (!advice.formulas) return;
  write(out.initFormulas(), *advice.formulas)
      .initSlackWithDuplicatesMs()
      .setValue(advice.formulas->duplicated_slack_ms);
}

void write_tail_report(wire::TailReport::Builder out, const TailFindings& report) {
  const auto write_sentences = [](capnp::List<capnp::Text>::Builder list,
                                  const std::vector<std::string>& texts) {
    for (unsigned index = 0; index < texts.size(); ++index) list.set(index, texts[index]);
  };
  const std::vector<std::string> warnings = warnings_of(report);
  const std::vector<std::string> settings = settings_of(report);
  out.setSamples(report.samples.count);
  out.setOrigin(report.samples.origin);
  out.setNodes(report.samples.served->getNodes());
  write_tail_models(out, report.advice);
  write_tail_points(out, report);
  write_forecasts(out, report.advice);
  write_sentences(out.initWarnings(warnings.size()), warnings);
  write_sentences(out.initSettings(settings.size()), settings);
  out.setHedge(would_pay(report.advice) && report.samples.replicas_wanted == 0);
  out.setRecommendation(recommendation_of(report));
}

Result<> check_tail_options(const TailOptions& options) {
  constexpr double hour_ms = 36e5;
  const bool is_given = options.alpha || !options.latencies.empty();
  if (options.alpha && !options.latencies.empty())
    return invalid("`alpha` and `latencies` name two sources of latencies. Give only one.");
  if (options.min_ms && !options.alpha)
    return invalid("`min` goes with `alpha`, as in `alpha=1.44` `min=0.6ms`");
  if (options.samples && (!options.store || is_given))
    return invalid(
        "`samples` is how often to read a store.\nName one, and leave out `alpha` and `latencies`.");
  if (options.store) SHOAL_TRY(check_users_store_name(*options.store));
  SHOAL_TRY(check_option_range("alpha", options.alpha.value_or(1), 0.1, 100));
  SHOAL_TRY(check_option_range("min", options.min_ms.value_or(min_ms_default), 0.001, hour_ms));
  SHOAL_TRY(check_option_range("samples", static_cast<double>(options.samples.value_or(samples_default)),
                               TailFit::samples_min, 1e6));
  SHOAL_TRY(check_option_range("task_time", options.task_ms, 0.001, hour_ms));
  SHOAL_TRY(check_option_range("fan_out", static_cast<double>(options.fan_out), 1, 1024));
  SHOAL_TRY(check_option_range("accesses", static_cast<double>(options.accesses.value_or(1)), 1, 1e5));
  if (options.reserve >= 0.001 && options.reserve <= 0.5) return {};
  return invalid("`reserve` must be from 0.1% to 50%, not {:g}%", 100 * options.reserve);
}

Result<LatencySamples> gather_latencies(const ClientSteps& cluster, const TailOptions& options) {
  if (!options.latencies.empty()) return LatencySamples::from_file(options.latencies);
  LatencySamples samples;
  SHOAL_TRY(cluster([&](const Client& client) -> Result<> {
    const std::uint64_t count = options.samples.value_or(samples_default);
    SHOAL_LET(taken, options.store
                         ? LatencySamples::by_reading(client, *options.store, count, options.observer)
                         : LatencySamples::from_nodes(client, options.observer));
    samples = std::move(taken);
    return {};
  }));
  return samples;
}

Result<TailFindings> study_tail(const ClientSteps& cluster, const TailOptions& options) {
  const TaskPipeline pipeline{options.task_ms, static_cast<unsigned>(options.fan_out), options.reserve,
                              static_cast<double>(options.accesses.value_or(0))};
  if (options.alpha)
    return TailFindings{
        TailAdvice::for_model({options.min_ms.value_or(min_ms_default), *options.alpha}, pipeline)};
  SHOAL_LET(samples, gather_latencies(cluster, options));
  auto advice = TailAdvice::for_samples(std::exchange(samples.ms, {}), pipeline);
  if (!advice && samples.count < TailFit::samples_min)
    return invalid("{}.\n{}", advice.error().message, samples.remedy).with_reason("too_few_samples");
  if (!advice) return advice.error();
  return TailFindings{*std::move(advice), std::move(samples), options.store.value_or("")};
}

}  // namespace

Result<Message<wire::TailReport>> advise_tail(const ClientSteps& cluster, const TailOptions& options) {
  SHOAL_TRY(check_tail_options(options));
  SHOAL_LET(findings, study_tail(cluster, options));
  return Message<wire::TailReport>::build([&](auto out) { write_tail_report(out, findings); });
}

}  // namespace shoal
