#include <algorithm>
#include <cmath>
#include <shoal/latency.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/latency/number_flags.hpp"
#include "apps/shoal/latency/tail_report.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

Result<BenchOptions::Mix> parse_mix(const std::string& text) {
  BenchOptions::Mix mix{.get = 0};
  const std::map<std::string, double*> weights = {
      {"get", &mix.get}, {"put", &mix.put}, {"search", &mix.search}};
  for (const std::string& piece : split(text, ',')) {
    const std::vector<std::string> sides = split(piece, '=');
    const auto weight = sides.size() == 1 ? 1.0 : parse_real(sides.back());
    if (!weights.contains(sides.front()) || sides.size() > 2 || !weight)
      return invalid(
          "--mix has {}, which is not get, put or search with a weight.\nWrite it like get=90,put=10.",
          quote(piece));
    *weights.at(sides.front()) += *weight;
  }
  return mix;
}

Result<BenchOptions> read_bench_flags(const Arguments& arguments) {
  SHOAL_LET(mix, parse_mix(arguments.has("mix") ? arguments.text("mix") : "get"));
  BenchOptions options{.mix = mix, .latencies = arguments.text("latencies"), .observer = show_job()};
  const std::string distribution = arguments.text("distribution");
  if (arguments.has("distribution") && distribution != "uniform" && distribution != "zipf")
    return invalid("--distribution is uniform or zipf, not {}", quote(distribution));
  if (distribution == "uniform" && arguments.has("skew")) return invalid("--skew is for --distribution zipf");
  if (distribution == "zipf") options.skew = 0.99;
  if (arguments.has("text")) options.text = split(arguments.text("text"), ',');
  SHOAL_TRY(read_decimal_flag(arguments, "rate", options.rate));
  SHOAL_TRY(read_milliseconds_flag(arguments, "duration", options.duration_ms));
  SHOAL_TRY(read_decimal_flag(arguments, "skew", options.skew));
  SHOAL_TRY(read_count_flag(arguments, "seed", options.seed));
  SHOAL_TRY(read_count_flag(arguments, "keys", options.keys));
  SHOAL_LET(value_size, arguments.size("value-size"));
  options.value_size = value_size.value_or(options.value_size);
  SHOAL_TRY(options.check());
  return options;
}

std::vector<std::string> times_row(const char* name, wire::BenchReport::Times::Reader times) {
  return {name,
          format_count(times.getDone()),
          format_count(times.getFailed()),
          milliseconds_or_dash(times.hasP50Ms(), times.getP50Ms()),
          milliseconds_or_dash(times.hasP90Ms(), times.getP90Ms()),
          milliseconds_or_dash(times.hasP95Ms(), times.getP95Ms()),
          milliseconds_or_dash(times.hasP99Ms(), times.getP99Ms()),
          milliseconds_or_dash(times.hasP999Ms(), times.getP999Ms()),
          milliseconds_or_dash(times.hasP9999Ms(), times.getP9999Ms()),
          milliseconds_or_dash(times.hasMaxMs(), times.getMaxMs())};
}

void print_bench_report(wire::BenchReport::Reader report) {
  Table rows = {{"OPERATION", "DONE", "FAILED", "P50", "P90", "P95", "P99", "P99.9", "P99.99", "MAX"}};
  const auto operations = report.getOperations();
  if (operations.hasGet()) rows.push_back(times_row("get", operations.getGet()));
  if (operations.hasPut()) rows.push_back(times_row("put", operations.getPut()));
  if (operations.hasSearch()) rows.push_back(times_row("search", operations.getSearch()));
  print(fmt::format("{} in {:.1f} s: {} a second, of {} offered. Times count from when each was due.\n\n{}\n",
                    count_of(report.getDone(), "request"), report.getSeconds(),
                    format_count(std::llround(report.getRate())),
                    format_count(std::llround(report.getOfferedRate())), format_table(rows)));
  const auto hedges = report.getHedges();
  const auto reads = static_cast<double>(std::max<std::uint64_t>(hedges.getReads(), 1));
  print(fmt::format("Hedges: {} sent ({:.1f}% of {}), {} won, {} denied. Failovers: {}.\n",
                    format_count(hedges.getSent()), 100.0 * static_cast<double>(hedges.getSent()) / reads,
                    count_of(hedges.getReads(), "read"), format_count(hedges.getWon()),
                    format_count(hedges.getDenied()), format_count(hedges.getFailovers())));
}

Result<Exit> run_bench(const Arguments& arguments, Target& target) {
  SHOAL_LET(options, read_bench_flags(arguments));
  SHOAL_LET(report, target.with_client(
                        [&](const Client& client) { return bench(client, arguments.operands[0], options); }));
  arguments.has("json") ? print_reply(*report) : print_bench_report(*report);
  if (report->hasFailure()) return Error{ErrorCode::failed, report->getFailure()};
  return Exit::done;
}

}  // namespace

std::vector<Command> bench_commands() {
  return {
      {"bench",
       "STORE",
       "Send a store requests at a steady rate, and print percentiles of their times",
       "shoal bench vendors --rate 2000 --duration 30s\nshoal bench carts --mix get=90,put=10 --distribution "
       "zipf",
       {{"rate", "N", "Requests a second, sent whether or not earlier ones are answered; by default 1000"},
        {"duration", "TIME", "By default 10s"},
        {"mix", "get=N,put=N,search=N",
         "Weights; by default only gets. Puts write keys shoal-bench:N, which expire"},
        {"keys", "N", "How many of the store's keys to ask for; by default 10000"},
        {"distribution", "uniform|zipf", "Of the keys; by default uniform"},
        {"skew", "S", "Zipf's exponent; by default 0.99"},
        {"text", "TEXT,...", "What to search for; by default words of the store's records"},
        {"value-size", "SIZE", "Of each put; by default 100 bytes"},
        {"seed", "N", "For the choice of requests; by default 1"},
        {"latencies", "FILE", "Write the reads' milliseconds there, for `shoal advise tail`"}},
       run_bench,
       {"Bench"}}};
}

}  // namespace shoal
