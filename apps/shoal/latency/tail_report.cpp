#include "apps/shoal/latency/tail_report.hpp"

#include <algorithm>
#include <cmath>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "apps/shoal/console.hpp"

namespace shoal {
namespace {

constexpr int bar_columns = 36;

std::string describe_served_reads(wire::TailReport::Reader report) {
  if (report.getNodes().size() == 0) return "";
  Table rows = {{"NODE", "REQUESTS", "HEDGES", "OVERTAKEN", "DROPPED", "P50", "P99"}};
  for (const auto node : report.getNodes()) {
    rows.push_back({std::to_string(node.getId()), format_count(node.getRequests()),
                    format_count(node.getHedges()), format_count(node.getOvertaken()),
                    format_count(node.getDropped()), milliseconds_or_dash(node.hasP50Ms(), node.getP50Ms()),
                    milliseconds_or_dash(node.hasP99Ms(), node.getP99Ms())});
  }
  return format_table(rows) + "\n";
}

std::string describe_models(wire::TailReport::Reader report) {
  const auto pareto = report.getPareto();
  const std::string shape = fmt::format(
      "α = {:.2f}, minimum {}, median {}, {}", pareto.getAlpha(), format_milliseconds(pareto.getMinMs()),
      format_milliseconds(pareto.getMedianMs()),
      pareto.hasMeanMs() ? "mean " + format_milliseconds(pareto.getMeanMs().getValue()) : "no mean");
  if (!report.hasExponential()) return fmt::format("Pareto latencies: {}.\n", shape);
  return fmt::format(
      "{} latencies {}. The {} model is the likelier for their tail.\n"
      "  Pareto:      distance {:.3f}; {}\n  Exponential: distance {:.3f}; a mean of {} past the median\n",
      format_count(report.getSamples()), as_view(report.getOrigin()),
      report.getModel() == wire::TailReport::Model::PARETO ? "Pareto" : "exponential",
      pareto.getDistance().getValue(), shape, report.getExponential().getDistance(),
      format_milliseconds(report.getExponential().getMeanExcessMs()));
}

std::string draw_tail(wire::TailReport::Reader report) {
  const auto points = report.getTail();
  const double left = points[0].getHedgedMs() / 2;
  const double span = std::log(points[points.size() - 1].getMs() / left);
  const auto columns = [&](double ms) {
    return std::clamp<long>(std::lround(bar_columns * std::log(ms / left) / span), 1, bar_columns);
  };
  Table rows = {{"TAIL", "PLAIN", "HEDGED", "# HEDGED, - PLAIN, ON A LOG SCALE"}};
  if (report.hasExponential()) rows.front().insert(rows.front().begin() + 1, {"PARETO", "EXPONENTIAL"});
  for (const auto point : points) {
    std::string bar(columns(point.getMs()), '-');
    bar.replace(0, columns(point.getHedgedMs()), columns(point.getHedgedMs()), '#');
    std::vector<std::string>& row = rows.emplace_back(std::vector{fmt::format("p{}", point.getPercentile())});
    if (report.hasExponential())
      row.insert(row.end(),
                 {format_milliseconds(point.getParetoMs()), format_milliseconds(point.getExponentialMs())});
    row.insert(row.end(),
               {format_milliseconds(point.getMs()), format_milliseconds(point.getHedgedMs()), bar});
  }
  return format_table(rows);
}

std::string qualify_formulas(wire::TailReport::Reader report) {
  if (!report.hasFormulas()) return "";
  std::string text =
      "The formulas count only a task's last accesses. Where the two differ, trust the simulation.\n";
  if (report.getFormulas().getYield() >= 0) return text;
  return text + fmt::format(
                    "Their yield is negative since they have duplicates use up the idle time, which leaves "
                    "{} of slack.\n",
                    format_milliseconds(report.getFormulas().getSlackWithDuplicatesMs().getValue()));
}

std::string describe_pipeline(wire::TailReport::Reader report) {
  Table rows = {{"BY", "SLACK", "SLOWDOWN", "WITH DUPLICATES", "YIELD"}};
  const auto add = [&](const char* name, wire::TailReport::Forecast::Reader forecast) {
    rows.push_back({name, forecast.getSlackMs() > 0 ? format_milliseconds(forecast.getSlackMs()) : "none",
                    fmt::format("{:.3f}", forecast.getSlowdown()),
                    fmt::format("{:.3f}", forecast.getSlowdownWithDuplicates()),
                    fmt::format("{:.2f}", forecast.getYield())});
  };
  if (report.hasFormulas()) add("formulas", report.getFormulas());
  add("simulation", report.getSimulation());
  return fmt::format("Tasks of {}, each with {} access{}, {} at a time, and a reserve of {:g}%:\n{}{}",
                     format_milliseconds(report.getTaskMs()),
                     format_count(std::llround(report.getAccesses())), report.getAccesses() < 1.5 ? "" : "es",
                     report.getFanOut(), 100 * report.getReserve(), format_table(rows),
                     qualify_formulas(report));
}

}  // namespace

std::string tail_text(wire::TailReport::Reader report) {
  std::string text = describe_served_reads(report) + describe_models(report);
  for (const auto warning : report.getWarnings()) text += fmt::format("{}\n", as_view(warning));
  return fmt::format("{}\n{}\n{}\n{}\n\n  {}\n", text, draw_tail(report), describe_pipeline(report),
                     as_view(report.getRecommendation()), as_view(report.getCommand()));
}

std::string milliseconds_or_dash(bool is_known, wire::MaybeNumber::Reader ms) {
  return is_known ? format_milliseconds(ms.getValue()) : "-";
}

}  // namespace shoal
