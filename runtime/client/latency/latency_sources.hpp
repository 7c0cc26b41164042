#pragma once

#include <shoal/latency.hpp>

namespace shoal {

/// Latencies for advise_tail().
struct LatencySamples {
  /// Milliseconds in rising order.
  std::vector<double> ms;
  /// How many were measured, of which `ms` may be an even selection.
  std::uint64_t count = 0;
  /// Completes "1,000 latencies ...".
  std::string origin;
  /// What to do if they are too few.
  std::string remedy;
  /// If they are the nodes' own.
  Message<wire::ShowLatencies::Reply> served;
  /// If they are a store's, and its reads need every replica: how many would leave one to spare. Else 0.
  std::size_t replicas_wanted = 0;

  /// One a line, in milliseconds or with a unit. "-" is standard input.
  static Result<LatencySamples> from_file(const std::string& path);
  /// What the nodes have taken over lookups since they started, or over searches if those are more.
  static Result<LatencySamples> from_nodes(const Client& client, const JobObserver& observer);
  /// Times up to `count` gets of the store that are not hedged, for ten seconds at most.
  static Result<LatencySamples> by_reading(const Client& client, const std::string& store,
                                           std::uint64_t count, const JobObserver& observer);
};

}  // namespace shoal
