#pragma once

#include <array>
#include <shoal/operations.hpp>

#include "runtime/client/latency/store_sample.hpp"

namespace shoal {

enum BenchRequest : std::uint8_t { bench_get, bench_put, bench_search };

/// Requests that are sent on schedule, whether or not earlier ones have been answered.
struct OpenLoop {
  /// Puts write only keys that start with this, and their values expire.
  static constexpr std::string_view own_key_prefix = "shoal-bench:";

  std::string store;
  /// Requests a second, evenly spaced.
  double rate = 0;
  std::uint64_t requests = 0;
  /// The weight of each kind.
  std::array<double, 3> mix = {1, 0, 0};
  /// Zipf's exponent for the choice of keys and words. 0 is uniform.
  double skew = 0;
  std::uint64_t seed = 1;
  /// There must be keys if there are gets, and words if there are searches.
  StoreSample sample;
  /// How many keys the puts go to.
  std::size_t own_keys = 0;
  std::size_t value_bytes = 0;

  struct Outcome {
    /// Of the requests that succeeded, each from when it was due, so that a stall counts against every
    /// request that it holds up. In rising order.
    std::array<std::vector<double>, 3> latencies_ms;
    std::array<std::uint64_t, 3> failures{};
    std::optional<Error> first_failure;
    double seconds = 0;
  };

  /// Blocks until every request has ended. It stops early at one that is refused as bad usage.
  Outcome run(const Client& client, const JobObserver& observer) const;
};

}  // namespace shoal
