// Shoal's own transport against CAF's remoting.
//
// `link` is like for like: both of its actors run on the scheduler, as CAF's do. `link_io` executors them on
// the I/O thread, as Shoal's routers are. CAF does that only for brokers, which are not measured here. The
// three take short turns, so that a busy spell on the machine falls on all.

#include <benchmark/benchmark.h>

#include <array>

#include "bench/support/scratch.hpp"
#include "bench/transport/echo.hpp"

namespace shoal::bench {
namespace {

constexpr Duration warm_up_time = 30ms;
constexpr Duration turn_time = 150ms;

struct Contender {
  void take_turn(const std::string& payload, unsigned in_flight) {
    const Time start = std::chrono::steady_clock::now();
    round_trips += must(echo->run({payload, in_flight, start + turn_time}));
    time += std::chrono::steady_clock::now() - start;
  }

  double rate() const {
    return static_cast<double>(round_trips) / std::chrono::duration<double>(time).count();
  }

  std::string name;
  std::unique_ptr<Echo> echo;
  std::uint64_t round_trips = 0;
  Duration time{};
};

void echo(benchmark::State& state, std::size_t payload_bytes, unsigned in_flight) {
  const std::string payload(payload_bytes, 'x');
  std::array<Contender, 3> contenders = {{{"caf", make_caf_echo()},
                                          {"link", make_link_echo(Executor::scheduler)},
                                          {"link_io", make_link_echo(Executor::io_thread)}}};
  for (const Contender& contender : contenders) {
    must(contender.echo->run({payload, in_flight, std::chrono::steady_clock::now() + warm_up_time}));
  }
  for ([[maybe_unused]] auto iteration : state) {
    for (Contender& contender : contenders) contender.take_turn(payload, in_flight);
  }
  for (const Contender& contender : contenders) {
    state.counters[contender.name + "_per_s"] = contender.rate();
    if (in_flight == 1) state.counters[contender.name + "_us"] = 1e6 / contender.rate();
  }
  state.counters["link_ratio"] = contenders[1].rate() / contenders[0].rate();
  state.counters["link_io_ratio"] = contenders[2].rate() / contenders[0].rate();
}

void in_turns(benchmark::internal::Benchmark* benchmark) {
  benchmark->Iterations(2)->Repetitions(5)->UseRealTime()->Unit(benchmark::kMillisecond);
}

constexpr std::size_t small_bytes = 128;
constexpr std::size_t block_bytes = 1 << 20;

BENCHMARK_CAPTURE(echo, , small_bytes, 1)->Name("echo/one_at_a_time")->Apply(in_turns);
BENCHMARK_CAPTURE(echo, , small_bytes, 32)->Name("echo/in_flight")->Apply(in_turns);
// A block goes both ways, so round trips a second are also MiB a second in each direction.
BENCHMARK_CAPTURE(echo, , block_bytes, 1)->Name("echo/blocks")->Apply(in_turns);
BENCHMARK_CAPTURE(echo, , block_bytes, 4)->Name("echo/blocks_in_flight")->Apply(in_turns);

}  // namespace
}  // namespace shoal::bench
