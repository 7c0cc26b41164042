#pragma once

#include <chrono>
#include <cstdint>
#include <vector>

namespace shoal {

/// Pareto delay that a node adds to its answers to reads, for measuring tails.
struct AnswerDelay {
  double min_ms = 0.6;
  double alpha = 1.44;
  std::uint32_t seed = 1;
  /// Those that add it. Empty for all.
  std::vector<std::uint32_t> nodes;

  /// The delay of a node's answer with that number: at most five seconds, and the same for the same seed.
  std::chrono::nanoseconds draw(std::uint32_t node, std::uint64_t answer) const;
};

}  // namespace shoal
