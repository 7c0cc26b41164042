#include "bench/cluster/turns.hpp"

#include <future>

#include "bench/support/scratch.hpp"

namespace shoal::bench {
namespace {

constexpr std::chrono::milliseconds turn_time{250};

/// The work of one side, summed over its turns.
class Tally {
 public:
  void take_turn(unsigned threads, const Caller& call) {
    const auto start = Clock::now();
    std::vector<std::future<Result<std::uint64_t>>> callers(threads);
    for (unsigned i = 0; i < threads; ++i)
      callers[i] = std::async(std::launch::async, call, i, start + turn_time);
    for (const auto& caller : callers) caller.wait();
    seconds_ += seconds_since(start);
    for (auto& caller : callers) requests_ += must(caller.get());
  }

  double per_second() const { return static_cast<double>(requests_) / seconds_; }

 private:
  std::uint64_t requests_ = 0;
  double seconds_ = 0;
};

}  // namespace

void compare_in_turns(benchmark::State& state, unsigned threads, std::size_t request_keys,
                      const Caller& shoal, const Caller& redis) {
  Tally ours;
  Tally theirs;
  for ([[maybe_unused]] auto iteration : state) {
    ours.take_turn(threads, shoal);
    theirs.take_turn(threads, redis);
  }
  state.counters["shoal_keys_per_s"] = ours.per_second() * static_cast<double>(request_keys);
  state.counters["redis_keys_per_s"] = theirs.per_second() * static_cast<double>(request_keys);
  state.counters["ratio"] = ours.per_second() / theirs.per_second();
}

void in_turns(benchmark::internal::Benchmark* benchmark) {
  benchmark->Iterations(2)->Repetitions(7)->UseRealTime()->Unit(benchmark::kMillisecond);
}

Result<std::uint64_t> Window::keep_full(Clock::time_point end, const std::function<void()>& send) {
  std::uint64_t requests = 0;
  std::unique_lock lock(mutex_);
  while (Clock::now() < end) {
    answered_.wait(lock, [&] { return waiting_ < size_; });
    const unsigned places = size_ - std::exchange(waiting_, size_);
    lock.unlock();
    for (unsigned i = 0; i < places; ++i) send();
    requests += places;
    lock.lock();
  }
  answered_.wait(lock, [&] { return waiting_ == 0; });
  if (!outcome_) return outcome_.error();
  return requests;
}

void Window::finish(const Result<>& checked) {
  const std::lock_guard lock(mutex_);
  if (!checked) outcome_ = checked;
  --waiting_;
  answered_.notify_one();
}

}  // namespace shoal::bench
