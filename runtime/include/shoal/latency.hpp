#pragma once

#include <shoal/latency.capnp.h>

#include <optional>
#include <shoal/connection.hpp>
#include <string>
#include <vector>

namespace shoal {

// Measuring latency, and advice on hedging. Both run in the caller, since it is the caller's view of the
// cluster that they time.

/// The flags of `shoal bench`.
struct BenchOptions {
  /// The weight of each kind of request. Puts write only keys that start with "shoal-bench:", which expire.
  struct Mix {
    double get = 1;
    double put = 0;
    double search = 0;
  };

  /// Requests a second, evenly spaced, whether or not earlier ones have been answered.
  double rate = 1000;
  double duration_ms = 10'000;
  Mix mix;
  /// How many of the store's keys to ask for.
  std::uint64_t keys = 10'000;
  /// Zipf's exponent for the choice of keys and words. 0 is uniform.
  double skew = 0;
  /// What to search for. By default, words of the store's records.
  std::vector<std::string> text;
  std::uint64_t value_size = 100;
  std::uint64_t seed = 1;
  /// A file to write the reads' milliseconds to, one a line.
  std::string latencies;
  /// Cancelling ends the run early, with a report of what was sent.
  JobObserver observer;

  /// Fails as bench() would, with no need of a cluster.
  Result<> check() const;
};

/// Sends a store requests at a steady rate. Requests that fail are counted, and do not fail the run.
Result<Message<wire::BenchReport>> bench(const Client& client, const std::string& store,
                                         const BenchOptions& options = {});

/// The flags of `shoal advise tail`. The latencies come from the first of `alpha`, `latencies` and `store`
/// that is set, or else from what the nodes have served.
struct TailOptions {
  /// A Pareto distribution's shape, and its minimum: by default 0.6.
  std::optional<double> alpha;
  std::optional<double> min_ms;
  /// A file with one a line, in milliseconds or with a unit. "-" is standard input.
  std::string latencies;
  /// A store to time gets of, for ten seconds at most, and how many: by default 20,000.
  std::optional<std::string> store;
  std::optional<std::uint64_t> samples;

  // A batch job, whose tasks each fetch the next one's data while they compute.

  double task_ms = 40;
  std::uint64_t fan_out = 8;
  /// For each task. By default, as many as fit in its time one after another.
  std::optional<std::uint64_t> accesses;
  /// The share of the store's capacity to spend on duplicates.
  double reserve = 0.05;

  JobObserver observer;
};

/// Fits the tail of read latencies, and says whether hedging pays. It uses `cluster` only if the latencies
/// come from one.
Result<Message<wire::TailReport>> advise_tail(const ClientSteps& cluster, const TailOptions& options = {});

inline Result<Message<wire::TailReport>> advise_tail(const Client& client, const TailOptions& options = {}) {
  return advise_tail([&](const auto& step) { return step(client); }, options);
}

}  // namespace shoal
