#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

namespace shoal {

/// The delays between tries, which grow from a first one to a ceiling. It neither sleeps nor draws random
/// numbers, so it serves coroutines and threads alike, and a seeded simulation stays repeatable.
class Backoff {
 public:
  using Delay = std::chrono::steady_clock::duration;

  enum class Growth { doubling, linear };

  /// `first` must not be above `ceiling`.
  constexpr Backoff(Delay first, Delay ceiling, Growth growth = Growth::doubling)
      : first_(first), ceiling_(ceiling), delay_(first), growth_(growth) {}

  /// What next() will give.
  constexpr Delay peek() const { return delay_; }
  constexpr bool is_at_ceiling() const { return delay_ == ceiling_; }

  /// Gives the delay before the next try, and makes the one after it longer.
  constexpr Delay next() {
    const Delay delay = delay_;
    delay_ = std::min(delay + (growth_ == Growth::doubling ? delay : first_), ceiling_);
    return delay;
  }

  /// The same with jitter, for rivals that must not try again together: any delay below that one.
  constexpr Delay next(std::uint64_t random) {
    const auto ticks = static_cast<std::uint64_t>(next().count());
    return Delay(ticks == 0 ? 0 : random % ticks);
  }

  constexpr void reset() { delay_ = first_; }
  /// Makes the next delay no longer than that.
  constexpr void shorten_to(Delay delay) { delay_ = std::min(delay_, delay); }

 private:
  Delay first_;
  Delay ceiling_;
  Delay delay_;
  Growth growth_;
};

}  // namespace shoal
