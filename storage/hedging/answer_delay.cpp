#include "storage/hedging/answer_delay.hpp"

#include <algorithm>

#include "storage/forms/lookup/format.hpp"
#include "storage/hedging/tail_models.hpp"

namespace shoal {

std::chrono::nanoseconds AnswerDelay::draw(std::uint32_t node, std::uint64_t answer) const {
  constexpr double delay_max_ms = 5000;
  constexpr std::uint64_t golden_step = 0x9e3779b97f4a7c15;
  if (!nodes.empty() && std::ranges::count(nodes, node) == 0) return {};
  const std::uint64_t bits =
      scramble(scramble(std::uint64_t{seed} << 32 | node) + (answer + 1) * golden_step);
  const double ms = std::min(ParetoTail{min_ms, alpha}.exceeded_by(share_from(bits)), delay_max_ms);
  return std::chrono::nanoseconds(static_cast<std::int64_t>(ms * 1e6));
}

}  // namespace shoal
