#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace shoal::bench {

/// A measured number. It is absent when a filter left its benchmark out.
using Figure = std::optional<double>;

Figure ratio(Figure numerator, Figure denominator);

/// The counters of the benchmarks that ran.
class Measurements {
 public:
  enum class Order {
    interleaved,  ///< A busy spell on the machine falls on Shoal and its peers alike.
    as_listed,  ///< For those that take turns with their own peer. No store lies idle until it is paged out.
  };

  /// Runs the registered benchmarks, taking Google Benchmark's flags.
  static Measurements run(int argc, char** argv, Order order = Order::interleaved);

  /// The median over a benchmark's repetitions. `benchmark` is its name and arguments, as in `lookup/32`.
  /// Besides its own counters, each has `seconds` of wall time for one iteration, and `processor_us`.
  Figure counter(const std::string& benchmark, const std::string& name) const;

  /// The sum over the repetitions, for faults that a median would hide.
  Figure total(const std::string& benchmark, const std::string& name) const;

  Figure rate(const std::string& benchmark) const { return counter(benchmark, "items_per_second"); }

 private:
  class Reporter;

  std::map<std::pair<std::string, std::string>, std::vector<double>> values_;
  bool failed_ = false;

  friend class Targets;
};

/// Prints each target beside what was measured, as met or missed. It also adds a line for each to the file
/// that SHOAL_BENCH_RESULTS names, for bench/publish.py.
class Targets {
 public:
  explicit Targets(const Measurements& measurements);

  void at_least(const std::string& what, Figure measured, double target);
  void at_most(const std::string& what, Figure measured, double target);
  /// A figure that has no target.
  void report(const std::string& what, Figure measured);

  /// 1 if a target was missed or a benchmark reported an error, else 0.
  int exit_code() const { return missed_ ? 1 : 0; }

 private:
  void print(const std::string& what, Figure measured, const char* bound, double target, bool met);
  static void record(const std::string& what, Figure measured, const char* bound, double target);

  bool missed_;
};

}  // namespace shoal::bench
