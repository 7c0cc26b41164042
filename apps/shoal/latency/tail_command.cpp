#include "apps/shoal/commands.hpp"
#include "apps/shoal/latency/number_flags.hpp"
#include "apps/shoal/latency/tail_report.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t samples_default = 20'000;

Result<TaskPipeline> read_pipeline(const Arguments& arguments) {
  const TaskPipeline usual;
  SHOAL_LET(task_ms, milliseconds_flag(arguments, "task-time", usual.task_ms));
  SHOAL_LET(fan_out, arguments.number("fan-out", 1, 1024));
  SHOAL_LET(accesses, arguments.number("accesses", 1, 100'000));
  const auto percent =
      arguments.has("reserve") ? parse_percent(arguments.text("reserve"), 50) : 100 * usual.reserve;
  if (!percent) return percent.error().at("--reserve");
  if (*percent < 0.1)
    return invalid("--reserve is a percentage of at least 0.1, not {}.\nWrite it like 5%.",
                   quote(arguments.text("reserve")));
  return TaskPipeline{task_ms, static_cast<unsigned>(fan_out.value_or(usual.fan_out)), *percent / 100,
                      static_cast<double>(accesses.value_or(0))};
}

Result<> check_source(const Arguments& arguments) {
  if (arguments.has("alpha") && arguments.has("latencies"))
    return invalid("--alpha and --latencies name two sources of latencies. Give only one.");
  if (arguments.has("min") && !arguments.has("alpha"))
    return invalid("--min goes with --alpha, as in --alpha 1.44 --min 0.6ms");
  if (arguments.has("samples") &&
      (arguments.operands.empty() || arguments.has("alpha") || arguments.has("latencies")))
    return invalid(
        "--samples is how often to read a store.\nName one, and leave out --alpha and --latencies.");
  return arguments.operands.empty() ? Result<>() : check_users_store_name(arguments.operands[0]);
}

Result<TailReport> make_report(const Arguments& arguments, Target& target) {
  SHOAL_TRY(check_source(arguments));
  SHOAL_LET(pipeline, read_pipeline(arguments));
  const std::string store = arguments.operands.empty() ? "STORE" : arguments.operands[0];
  if (arguments.has("alpha")) {
    SHOAL_LET(alpha, decimal_flag(arguments, "alpha", 0, 0.1, 100));
    SHOAL_LET(min_ms, milliseconds_flag(arguments, "min", 0.6));
    return TailReport{TailAdvice::for_model({min_ms, alpha}, pipeline), {}, store};
  }
  SHOAL_LET(count, arguments.number("samples", TailFit::samples_min, 1'000'000));
  SHOAL_LET(samples, arguments.has("latencies") ? LatencySamples::from_file(arguments.text("latencies"))
                     : arguments.operands.empty()
                         ? LatencySamples::from_nodes(target)
                         : LatencySamples::by_reading(target, store, count.value_or(samples_default)));
  auto advice = TailAdvice::for_samples(std::move(samples.ms), pipeline);
  if (!advice && samples.count < TailFit::samples_min)
    return invalid("{}.\n{}", advice.error().message, samples.remedy);
  if (!advice) return advice.error();
  return TailReport{*std::move(advice), std::move(samples), store};
}

Result<Exit> advise_tail(const Arguments& arguments, Target& target) {
  SHOAL_LET(report, make_report(arguments, target));
  arguments.has("json") ? print_json(report.json()) : print(report.text());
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
           advise_tail}};
}

}  // namespace shoal
