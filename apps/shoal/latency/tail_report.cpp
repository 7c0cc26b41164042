#include "apps/shoal/latency/tail_report.hpp"

#include <algorithm>
#include <cmath>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/hedging/quantities.hpp"

namespace shoal {
namespace {

constexpr int bar_columns = 36;
/// With fewer, under ten lie past the 99.9th percentile.
constexpr std::uint64_t samples_ample = 10'000;

/// Those that the samples reach.
std::vector<double> percentiles_of(const TailReport& report) {
  std::vector<double> percentiles = {50, 75, 90, 95, 98, 99, 99.5, 99.8, 99.9, 99.95, 99.99};
  std::erase_if(percentiles, [&](double percentile) {
    return report.advice.fit && static_cast<double>(report.samples.count) * (100 - percentile) < 99.9;
  });
  return percentiles;
}

double share_past(double percentile) {
  return std::round((100 - percentile) * 100) / 10'000;
}

std::vector<std::string> warnings_of(const TailReport& report) {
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

std::string describe_models(const TailReport& report) {
  const TailAdvice& advice = report.advice;
  const auto mean = advice.pareto.mean();
  const std::string pareto = fmt::format(
      "α = {:.2f}, minimum {}, median {}, {}", advice.pareto.alpha, format_milliseconds(advice.pareto.min_ms),
      format_milliseconds(advice.pareto.median()), mean ? "mean " + format_milliseconds(*mean) : "no mean");
  if (!advice.fit) return fmt::format("Pareto latencies: {}.\n", pareto);
  return fmt::format(
      "{} latencies {}. The {} model is the likelier for their tail.\n"
      "  Pareto:      distance {:.3f}; {}\n  Exponential: distance {:.3f}; a mean of {} past the median\n",
      format_count(report.samples.count), report.samples.origin,
      advice.fit->is_pareto ? "Pareto" : "exponential", advice.fit->pareto_distance, pareto,
      advice.fit->exponential_distance, format_milliseconds(advice.fit->exponential.mean_excess_ms));
}

std::string draw_tail(const TailReport& report) {
  const TailAdvice& advice = report.advice;
  const std::vector<double> percentiles = percentiles_of(report);
  const double left = advice.hedged(0.5) / 2;
  const double span = std::log(advice.plain(share_past(percentiles.back())) / left);
  const auto columns = [&](double ms) {
    return std::clamp<long>(std::lround(bar_columns * std::log(ms / left) / span), 1, bar_columns);
  };
  Table rows = {{"TAIL", "PLAIN", "HEDGED", "# HEDGED, - PLAIN, ON A LOG SCALE"}};
  if (advice.fit) rows.front().insert(rows.front().begin() + 1, {"PARETO", "EXPONENTIAL"});
  for (const double percentile : percentiles) {
    const double share = share_past(percentile);
    std::string bar(columns(advice.plain(share)), '-');
    bar.replace(0, columns(advice.hedged(share)), columns(advice.hedged(share)), '#');
    std::vector<std::string>& row = rows.emplace_back(std::vector{fmt::format("p{}", percentile)});
    if (advice.fit) {
      row.push_back(format_milliseconds(advice.pareto.exceeded_by(share)));
      row.push_back(format_milliseconds(advice.fit->exponential.exceeded_by(share)));
    }
    row.insert(row.end(),
               {format_milliseconds(advice.plain(share)), format_milliseconds(advice.hedged(share)), bar});
  }
  return format_table(rows);
}

std::string qualify_formulas(const TailAdvice& advice) {
  if (!advice.formulas) return "";
  std::string text =
      "The formulas count only a task's last accesses. Where the two differ, trust the simulation.\n";
  if (advice.formulas->slowdowns.yield(advice.pipeline.reserve) >= 0) return text;
  return text + fmt::format(
                    "Their yield is negative since they have duplicates use up the idle time, which leaves "
                    "{} of slack.\n",
                    format_milliseconds(advice.formulas->duplicated_slack_ms));
}

std::string describe_pipeline(const TailAdvice& advice) {
  const TaskPipeline& pipeline = advice.pipeline;
  Table rows = {{"BY", "SLACK", "SLOWDOWN", "WITH DUPLICATES", "YIELD"}};
  const auto add = [&](const char* name, double slack_ms, const Slowdowns& slowdowns) {
    rows.push_back({name, slack_ms > 0 ? format_milliseconds(slack_ms) : "none",
                    fmt::format("{:.3f}", slowdowns.plain), fmt::format("{:.3f}", slowdowns.duplicated),
                    fmt::format("{:.2f}", slowdowns.yield(pipeline.reserve))});
  };
  if (advice.formulas) add("formulas", advice.formulas->slack_ms, advice.formulas->slowdowns);
  add("simulation", advice.simulation.slack_ms, advice.simulation.slowdowns);
  return fmt::format("Tasks of {}, each with {}, {} at a time, and a reserve of {:g}%:\n{}",
                     format_milliseconds(pipeline.task_ms),
                     fmt::format("{} access{}", format_count(std::llround(pipeline.accesses)),
                                 pipeline.accesses < 1.5 ? "" : "es"),
                     pipeline.fan_out, 100 * pipeline.reserve, format_table(rows)) +
         qualify_formulas(advice);
}

bool would_pay(const TailAdvice& advice) {
  return advice.helps_reads() || advice.helps_pipeline();
}

std::string verdict_of(const TailReport& report) {
  if (!would_pay(report.advice)) return "Hedging gains little here.";
  if (report.samples.replicas_wanted == 0) return "Hedge.";
  return fmt::format(
      "Hedging cannot help yet: a read of {} needs every replica that it has.\nGive it {} replicas, on as "
      "many "
      "nodes, and then hedge.",
      report.store, report.samples.replicas_wanted);
}

std::string recommendation_of(const TailReport& report) {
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

std::string command_of(const TailReport& report) {
  const TailAdvice& advice = report.advice;
  if (!would_pay(advice)) return fmt::format("shoal store set {} hedge=off", report.store);
  if (report.samples.replicas_wanted != 0)
    return fmt::format("shoal store set {} replicas={}", report.store, report.samples.replicas_wanted);
  return fmt::format("shoal store set {} hedge=p{:g} hedge-budget={:g}%", report.store,
                     100 * (1 - advice.pipeline.reserve), 100 * advice.pipeline.reserve);
}

Json forecast_json(Json::Fields fields, double slack_ms, const Slowdowns& slowdowns, double reserve) {
  fields.insert(fields.begin(), {{"slack_ms", Json::number(slack_ms)},
                                 {"slowdown", Json::number(slowdowns.plain)},
                                 {"slowdown_with_duplicates", Json::number(slowdowns.duplicated)},
                                 {"yield", Json::number(slowdowns.yield(reserve))}});
  return Json::object(fields);
}

Json tail_json(const TailReport& report) {
  std::vector<Json> points;
  for (const double percentile : percentiles_of(report)) {
    points.push_back(
        Json::object({{"percentile", Json::number(percentile)},
                      {"ms", Json::number(report.advice.plain(share_past(percentile)))},
                      {"hedged_ms", Json::number(report.advice.hedged(share_past(percentile)))}}));
  }
  return Json::array(points);
}

}  // namespace

std::string TailReport::text() const {
  std::string text = samples.node_rows.empty() ? "" : format_table(samples.node_rows) + "\n";
  text += describe_models(*this);
  for (const std::string& warning : warnings_of(*this)) text += warning + "\n";
  return fmt::format("{}\n{}\n{}\n{}\n\n  {}\n", text, draw_tail(*this), describe_pipeline(advice),
                     recommendation_of(*this), command_of(*this));
}

Json TailReport::json() const {
  const auto& fit = advice.fit;
  const auto& formulas = advice.formulas;
  const double reserve = advice.pipeline.reserve;
  const auto mean = advice.pareto.mean();
  const std::vector<std::string> warnings = warnings_of(*this);
  return Json::object(
      {{"samples", fit ? Json(samples.count) : Json()},
       {"model", !fit || fit->is_pareto ? "pareto" : "exponential"},
       {"pareto", Json::object({{"alpha", Json::number(advice.pareto.alpha)},
                                {"min_ms", Json::number(advice.pareto.min_ms)},
                                {"median_ms", Json::number(advice.pareto.median())},
                                {"mean_ms", mean ? Json::number(*mean) : Json()},
                                {"distance", fit ? Json::number(fit->pareto_distance) : Json()}})},
       {"exponential", !fit ? Json()
                            : Json::object({{"median_ms", Json::number(fit->exponential.median_ms)},
                                            {"mean_excess_ms", Json::number(fit->exponential.mean_excess_ms)},
                                            {"distance", Json::number(fit->exponential_distance)}})},
       {"tail", tail_json(*this)},
       {"task_ms", Json::number(advice.pipeline.task_ms)},
       {"fan_out", advice.pipeline.fan_out},
       {"reserve", Json::number(reserve)},
       {"accesses", Json::number(advice.pipeline.accesses)},
       {"formulas",
        !formulas ? Json()
                  : forecast_json({{"slack_with_duplicates_ms", Json::number(formulas->duplicated_slack_ms)}},
                                  formulas->slack_ms, formulas->slowdowns, reserve)},
       {"simulation", forecast_json({{"duplicates", Json::number(advice.simulation.duplicates)}},
                                    advice.simulation.slack_ms, advice.simulation.slowdowns, reserve)},
       {"nodes", Json::array(samples.nodes)},
       {"warnings", Json::array({warnings.begin(), warnings.end()})},
       {"hedge", would_pay(advice) && samples.replicas_wanted == 0},
       {"recommendation", recommendation_of(*this)},
       {"command", command_of(*this)}});
}

}  // namespace shoal
