#pragma once

#include <cstdint>
#include <functional>
#include <shoal/client.hpp>

namespace shoal::bench {

struct Latencies {
  double p50_us = 0;
  double p99_us = 0;
  std::uint64_t reads = 0;
  /// Errors, missing keys and wrong values.
  std::uint64_t failures = 0;
};

/// Reads one random key every millisecond for as long as `go_on` says, whether or not earlier reads have been
/// answered. Each is timed from when it was due, so a stall counts against every read that it holds up.
Latencies read_paced(const Client& client, const std::function<bool()>& go_on);

}  // namespace shoal::bench
