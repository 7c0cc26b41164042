#include "storage/hedging/tail_models.hpp"

#include <algorithm>
#include <cmath>
#include <span>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

namespace shoal {
namespace {

template <class Model>
double distance_from(std::span<const double> tail, const Model& model) {
  double distance = 0;
  for (std::size_t rank = 0; rank < tail.size(); ++rank) {
    const double seen = 1 - (static_cast<double>(rank) + 0.5) / static_cast<double>(tail.size());
    distance = std::max(distance, std::abs(seen - 2 * model.share_over(tail[rank])));
  }
  return distance;
}

}  // namespace

double ParetoTail::exceeded_by(double share) const {
  return min_ms * std::pow(share, -1 / alpha);
}

double ParetoTail::share_over(double ms) const {
  return ms <= min_ms ? 1 : std::pow(min_ms / ms, alpha);
}

std::optional<double> ParetoTail::mean() const {
  return alpha > 1 ? std::optional(alpha * min_ms / (alpha - 1)) : std::nullopt;
}

double ExponentialTail::exceeded_by(double share) const {
  return median_ms - mean_excess_ms * std::log(2 * share);
}

double ExponentialTail::share_over(double ms) const {
  return std::exp((median_ms - ms) / mean_excess_ms) / 2;
}

Result<TailFit> TailFit::of(const std::vector<double>& samples) {
  if (samples.size() < samples_min)
    return invalid("too few samples to fit a tail: there are {}, and it takes {}", samples.size(),
                   samples_min);
  const double median = samples[samples.size() / 2 - 1];
  if (median <= 0) return invalid("half of the samples are 0. Measure them more finely.");
  if (samples.back() <= median)
    return invalid(
        "no sample is over the median of {}, so there is no tail to fit, and nothing for hedging to gain",
        format_milliseconds(median));
  const auto tail = std::span(samples).subspan(samples.size() / 2);
  double log_excess = 0;
  double excess = 0;
  for (const double sample : tail) {
    log_excess += std::log(sample / median) / static_cast<double>(tail.size());
    excess += (sample - median) / static_cast<double>(tail.size());
  }
  TailFit fit{{median * std::exp2(-log_excess), 1 / log_excess}, {median, excess}};
  fit.pareto_distance = distance_from(tail, fit.pareto);
  fit.exponential_distance = distance_from(tail, fit.exponential);
  // The mean log-likelihoods, each without the -1 that they share.
  fit.is_pareto = -std::log(log_excess * median) - log_excess > -std::log(excess);
  return fit;
}

std::optional<PaperForecast> PaperForecast::of(const ParetoTail& latency, const TaskPipeline& pipeline) {
  const auto mean = latency.mean();
  if (!mean) return std::nullopt;
  const double gain_ms = (*mean - latency.median()) / pipeline.fan_out;
  const double last = pipeline.accesses * pipeline.reserve;
  // With duplicates the store runs at its full capacity.
  const double duplicated_last = last / (1 - pipeline.reserve);
  const auto slowdown = [&](double chance, double slack_ms) {
    const double typical_outlier_ms = ParetoTail{std::max(slack_ms, latency.min_ms), latency.alpha}.median();
    return 1 + chance * typical_outlier_ms / pipeline.task_ms;
  };

  PaperForecast forecast{pipeline.task_ms * pipeline.reserve + last * gain_ms, duplicated_last * gain_ms};
  forecast.late_chance = 1 - std::pow(1 - latency.share_over(forecast.slack_ms), last);
  const double both_late = std::pow(latency.share_over(forecast.duplicated_slack_ms), 2);
  forecast.duplicated_late_chance = 1 - std::pow(1 - both_late, duplicated_last);
  forecast.slowdowns = {slowdown(forecast.late_chance, forecast.slack_ms),
                        slowdown(forecast.duplicated_late_chance, forecast.duplicated_slack_ms)};
  return forecast;
}

}  // namespace shoal
