#include <benchmark/benchmark.h>

#include <algorithm>

#include "bench/cluster/input.hpp"
#include "bench/support/records.hpp"
#include "bench/support/scratch.hpp"

namespace shoal::bench {
namespace {

/// With no cluster running, each command starts the node, opens the store, reads and stops. The files are in
/// the page cache, as they are after a push.
void get_command(benchmark::State& state) {
  const ScratchFolder scratch;
  const std::string folder = scratch.path() + "/node";
  Command(push_command(folder, csv_file())).finish();
  std::vector<double> times_ms;
  for ([[maybe_unused]] auto iteration : state) {
    const std::uint64_t record = times_ms.size() * record_count() / state.max_iterations;
    const Command::Outcome got = Command(shoal_on(folder, {"get", store_name, key_of(record)})).finish();
    if (got.output != served_value(record) + "\n") abandon("`shoal get` printed a wrong value");
    state.SetIterationTime(got.seconds);
    times_ms.push_back(got.seconds * 1e3);
  }
  std::sort(times_ms.begin(), times_ms.end());
  state.counters["median_ms"] = times_ms[times_ms.size() / 2];
  state.counters["slowest_ms"] = times_ms.back();
}

BENCHMARK(get_command)->Iterations(25)->UseManualTime()->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace shoal::bench
