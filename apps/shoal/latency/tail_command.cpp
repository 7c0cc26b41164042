#include <shoal/latency.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/latency/number_flags.hpp"
#include "apps/shoal/latency/tail_report.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

Result<TailOptions> read_tail_flags(const Arguments& arguments) {
  TailOptions options{.latencies = arguments.text("latencies"), .observer = show_job()};
  if (!arguments.operands.empty()) options.store = arguments.operands[0];
  SHOAL_TRY(read_decimal_flag(arguments, "alpha", options.alpha));
  SHOAL_TRY(read_milliseconds_flag(arguments, "min", options.min_ms));
  SHOAL_TRY(read_count_flag(arguments, "samples", options.samples));
  SHOAL_TRY(read_milliseconds_flag(arguments, "task-time", options.task_ms));
  SHOAL_TRY(read_count_flag(arguments, "fan-out", options.fan_out));
  SHOAL_TRY(read_count_flag(arguments, "accesses", options.accesses));
  if (!arguments.has("reserve")) return options;
  const auto percent = parse_percent(arguments.text("reserve"), 50);
  if (!percent) return percent.error().at("--reserve");
  options.reserve = *percent / 100;
  return options;
}

Result<Exit> run_advise_tail(const Arguments& arguments, Target& target) {
  SHOAL_LET(options, read_tail_flags(arguments));
  if (!options.store) target.may_be_empty();
  SHOAL_LET(advice, advise_tail(target.steps(), options));
  std::string command = "shoal store set " + options.store.value_or("STORE");
  for (const auto setting : advice->getSettings()) command += fmt::format(" {}", as_view(setting));
  capnp::MallocMessageBuilder copy;
  copy.setRoot(*advice);
  auto report = copy.getRoot<wire::TailReport>();
  report.setCommand(command);
  arguments.has("json") ? print_reply(report.asReader()) : print(tail_text(report));
  return Exit::done;
}

}  // namespace

std::vector<Command> tail_commands() {
  return {{"advise tail",
           "[STORE]",
           "Fit the tail of read latencies, and say whether hedging pays",
           "shoal advise tail vendors    # times reads of the store\nshoal advise tail            # what the "
           "nodes have served\n"
           "shoal advise tail --alpha 1.44 --min 0.6ms --task-time 40ms --fan-out 8",
           {{"latencies", "FILE",
             "Latencies to fit, one a line, in milliseconds or with a unit; - is standard input"},
            {"alpha", "A", "A Pareto distribution's shape, in place of samples"},
            {"min", "TIME", "Its minimum; by default 0.6ms"},
            {"samples", "N", "Reads of STORE to time, for ten seconds at most; by default 20000"},
            {"task-time", "TIME", "How long a batch job's task computes; by default 40ms"},
            {"fan-out", "N", "Its accesses under way at once; by default 8"},
            {"accesses", "N", "For each task; by default as many as fit in its time, one after another"},
            {"reserve", "PERCENT", "Of the store's capacity, to spend on duplicates; by default 5%"}},
           run_advise_tail,
           {"AdviseTail"}}};
}

}  // namespace shoal
