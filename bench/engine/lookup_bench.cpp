#include <benchmark/benchmark.h>
#include <sys/resource.h>

#include <cstring>

#include "bench/engine/stores.hpp"
#include "bench/support/records.hpp"

namespace shoal::bench {
namespace {

constexpr int repetitions = 7;
constexpr double repetition_seconds = 0.25;

RandomKeys& present_keys() {
  static RandomKeys keys(0, record_count());
  return keys;
}

/// Copies a value out, as a server would into its reply.
void deliver(std::string_view value) {
  if (value.size() != value_bytes) abandon("a key was not found");
  char reply[value_bytes];
  std::memcpy(reply, value.data(), sizeof reply);
  benchmark::DoNotOptimize(reply);
}

std::string_view get_one(ShoalStore& store, std::string_view key) {
  return store.get({&key, 1}, SearchMethod::directory).front().value;
}

template <class Peer>
std::string_view get_one(Peer& store, std::string_view key) {
  return store.get(key);
}

/// A store in which every record has been read once, which both checks it and maps its pages.
template <class Store, auto... arguments>
Store& warm_store() {
  static Store store(arguments...);
  static bool is_warm = false;
  GeneratedRecords records(std::exchange(is_warm, true) ? 0 : record_count());
  for (Record record; must(records.next(record));) {
    if (get_one(store, record.key) != record.value) abandon("a store gave a wrong value");
  }
  return store;
}

template <class Peer>
void peer(benchmark::State& state) {
  Peer& store = warm_store<Peer>();
  RandomKeys& keys = present_keys();
  for ([[maybe_unused]] auto iteration : state) deliver(store.get(keys.next()));
  state.SetItemsProcessed(state.iterations());
}

template <class Use>
void run_batches(benchmark::State& state, ShoalStore& store, RandomKeys& keys, SearchMethod method, Use use) {
  std::vector<std::string_view> batch(state.range(0));
  while (state.KeepRunningBatch(state.range(0))) {
    for (std::string_view& key : batch) key = keys.next();
    for (const Lookup& lookup : store.get(batch, method)) use(lookup);
  }
  state.SetItemsProcessed(state.iterations());
}

template <SearchMethod method, bool compress = false>
void hits(benchmark::State& state) {
  run_batches(state, warm_store<ShoalStore, compress>(), present_keys(), method,
              [](const Lookup& lookup) { deliver(lookup.value); });
}

void misses(benchmark::State& state) {
  static RandomKeys keys(record_count(), record_count());
  run_batches(state, warm_store<ShoalStore, false>(), keys, SearchMethod::directory,
              [](const Lookup& lookup) {
                if (lookup.outcome != Lookup::Outcome::missing)
                  abandon("an absent key was not reported as missing");
              });
}

rusage usage() {
  rusage now{};
  ::getrusage(RUSAGE_THREAD, &now);
  return now;
}

/// A store apart from the warm one, since it is evicted again and again.
ShoalStore& cold_store() {
  static ShoalStore store;
  return store;
}

/// The first lookups after the files have left the page cache, with no help from preload_index().
template <SearchMethod method>
void evicted(benchmark::State& state) {
  ShoalStore& store = cold_store();
  RandomKeys& keys = present_keys();
  store.evict();
  store.open();
  const rusage before = usage();
  while (state.KeepRunningBatch(state.range(0))) {
    for (std::int64_t i = 0; i < state.range(0); ++i) {
      const std::string_view key = keys.next();
      deliver(store.get({&key, 1}, method).front().value);
    }
  }
  const rusage after = usage();
  if (after.ru_majflt == before.ru_majflt)
    return state.SkipWithError("nothing was evicted: is TMPDIR on a disk?");
  constexpr auto each = benchmark::Counter::kAvgIterations;
  state.counters["disk_faults"] = {static_cast<double>(after.ru_majflt - before.ru_majflt), each};
  state.counters["disk_bytes"] = {static_cast<double>(after.ru_inblock - before.ru_inblock) * 512, each};
}

/// Opening all partitions, as a command that gets one key may have to.
void open_evicted(benchmark::State& state) {
  ShoalStore& store = cold_store();
  store.evict();
  for ([[maybe_unused]] auto iteration : state) store.open();
}

void warm(benchmark::internal::Benchmark* benchmark) {
  benchmark->Repetitions(repetitions)->MinTime(repetition_seconds);
}

void warm_batches(benchmark::internal::Benchmark* benchmark) {
  benchmark->Apply(warm)->Arg(1)->Arg(ShoalStore::batch_keys_max);
}

/// The smaller count is one lookup a partition, so that hardly any page is read twice.
void cold(benchmark::internal::Benchmark* benchmark) {
  benchmark->Arg(64)->Arg(2000)->Iterations(1)->Repetitions(3)->Unit(benchmark::kMicrosecond);
}

BENCHMARK(peer<LmdbStore>)->Name("lookup/lmdb")->Apply(warm);
BENCHMARK(peer<CdbStore>)->Name("lookup/cdb")->Apply(warm);
BENCHMARK(hits<SearchMethod::binary>)->Name("lookup/binary")->Apply(warm_batches);
BENCHMARK(hits<SearchMethod::interpolation>)->Name("lookup/interpolation")->Apply(warm_batches);
BENCHMARK(hits<SearchMethod::directory>)->Name("lookup/directory")->Apply(warm_batches);
BENCHMARK(hits<SearchMethod::directory, true>)->Name("lookup/zstd")->Apply(warm_batches);
BENCHMARK(misses)->Name("lookup/absent")->Apply(warm_batches);
BENCHMARK(open_evicted)->Name("evicted/open")->Iterations(1)->Repetitions(3)->Unit(benchmark::kMillisecond);
BENCHMARK(evicted<SearchMethod::binary>)->Name("evicted/binary")->Apply(cold);
BENCHMARK(evicted<SearchMethod::interpolation>)->Name("evicted/interpolation")->Apply(cold);
BENCHMARK(evicted<SearchMethod::directory>)->Name("evicted/directory")->Apply(cold);

}  // namespace
}  // namespace shoal::bench
