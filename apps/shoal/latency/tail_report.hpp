#pragma once

#include "apps/shoal/latency/latency_sources.hpp"
#include "storage/hedging/tail_advice.hpp"

namespace shoal {

/// What `advise tail` prints.
struct TailReport {
  TailAdvice advice;
  /// Their count is 0 if the distribution was given.
  LatencySamples samples;
  /// For the command that applies the advice.
  std::string store;

  std::string text() const;
  Json json() const;
};

}  // namespace shoal
