#include "bench/support/targets.hpp"

#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <numeric>

namespace shoal::bench {

Figure ratio(Figure numerator, Figure denominator) {
  if (!numerator || !denominator) return std::nullopt;
  return *numerator / *denominator;
}

/// Keeps every repetition's counters, and shows only the median of several.
class Measurements::Reporter : public benchmark::ConsoleReporter {
 public:
  explicit Reporter(Measurements& into) : ConsoleReporter(OO_None), into_(into) {}

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      const bool is_repetition = run.run_type == Run::RT_Iteration;
      if (run.error_occurred) {
        into_.failed_ = true;
      } else if (is_repetition) {
        keep(run);
      }
      const bool is_shown = is_repetition ? run.repetitions <= 1 : run.aggregate_name == "median";
      if (is_shown || run.error_occurred) ConsoleReporter::ReportRuns({run});
    }
  }

 private:
  void keep(const Run& run) {
    std::string name = run.run_name.function_name;
    if (!run.run_name.args.empty()) name += "/" + run.run_name.args;
    for (const auto& [counter, value] : run.counters) into_.values_[{name, counter}].push_back(value);
    into_.values_[{name, "seconds"}].push_back(run.real_accumulated_time / run.iterations);
    into_.values_[{name, "processor_us"}].push_back(1e6 * run.cpu_accumulated_time / run.iterations);
  }

  Measurements& into_;
};

Measurements Measurements::run(int argc, char** argv, Order order) {
  std::string interleave = "--benchmark_enable_random_interleaving=true";
  std::vector<char*> arguments(argv, argv + argc);
  if (order == Order::interleaved) arguments.insert(arguments.begin() + 1, interleave.data());
  int count = static_cast<int>(arguments.size());
  benchmark::Initialize(&count, arguments.data());
  if (benchmark::ReportUnrecognizedArguments(count, arguments.data())) std::exit(2);

  Measurements measurements;
  Reporter reporter(measurements);
  benchmark::RunSpecifiedBenchmarks(&reporter);
  benchmark::Shutdown();
  return measurements;
}

Figure Measurements::counter(const std::string& benchmark, const std::string& name) const {
  const auto found = values_.find({benchmark, name});
  if (found == values_.end()) return std::nullopt;
  std::vector<double> values = found->second;
  std::sort(values.begin(), values.end());
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

Figure Measurements::total(const std::string& benchmark, const std::string& name) const {
  const auto found = values_.find({benchmark, name});
  if (found == values_.end()) return std::nullopt;
  return std::accumulate(found->second.begin(), found->second.end(), 0.0);
}

Targets::Targets(const Measurements& measurements) : missed_(measurements.failed_) {
  fmt::print("\n{:<66} {:>9}  {}\n", "What", "Measured", "Target");
}

void Targets::at_least(const std::string& what, Figure measured, double target) {
  print(what, measured, "at least", target, measured >= target);
}

void Targets::at_most(const std::string& what, Figure measured, double target) {
  print(what, measured, "at most", target, measured <= target);
}

void Targets::report(const std::string& what, Figure measured) {
  fmt::print("{:<66} {:>9}\n", what, measured ? fmt::format("{:.2f}", *measured) : "-");
  record(what, measured, "none", 0);
}

void Targets::print(const std::string& what, Figure measured, const char* bound, double target, bool met) {
  const char* verdict = met ? "met" : "MISSED";
  fmt::print("{:<66} {:>9}  {:<14} {}\n", what, measured ? fmt::format("{:.2f}", *measured) : "-",
             fmt::format("{} {}", bound, target), measured ? verdict : "not run");
  if (measured && !met) missed_ = true;
  record(what, measured, bound, target);
}

void Targets::record(const std::string& what, Figure measured, const char* bound, double target) {
  if (const char* path = std::getenv("SHOAL_BENCH_RESULTS"); path != nullptr && measured)
    std::ofstream(path, std::ios::app) << fmt::format("{}\t{}\t{}\t{}\n", what, *measured, bound, target);
}

}  // namespace shoal::bench
