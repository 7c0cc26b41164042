#pragma once

#include <benchmark/benchmark.h>

#include <condition_variable>
#include <functional>
#include <mutex>
#include <shoal/result.hpp>

#include "bench/cluster/command.hpp"

namespace shoal::bench {

/// One thread's requests until `end`. Gives the number that it had answered.
using Caller = std::function<Result<std::uint64_t>(unsigned thread, Clock::time_point end)>;

/// Has the two take short turns, so that a busy spell on the machine falls on both, and sets the counters
/// `shoal_keys_per_s`, `redis_keys_per_s` and `ratio`.
void compare_in_turns(benchmark::State& state, unsigned threads, std::size_t request_keys,
                      const Caller& shoal, const Caller& redis);
void in_turns(benchmark::internal::Benchmark* benchmark);

/// Keeps so many asynchronous requests under way. One thread sends them all, as with Redis.
class Window {
 public:
  explicit Window(unsigned size) : size_(size) {}

  /// Returns once all have been answered, with their number.
  Result<std::uint64_t> keep_full(Clock::time_point end, const std::function<void()>& send);
  /// For each request's callback.
  void finish(const Result<>& checked);

 private:
  unsigned size_;
  std::mutex mutex_;
  std::condition_variable answered_;
  unsigned waiting_ = 0;
  Result<> outcome_;
};

}  // namespace shoal::bench
