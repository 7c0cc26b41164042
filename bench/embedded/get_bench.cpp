// Lookups as an application that embeds Shoal makes them: through Node::open and Client, and nothing private.

#include <benchmark/benchmark.h>

#include <fstream>
#include <shoal/client.hpp>
#include <shoal/node.hpp>

#include "bench/engine/stores.hpp"
#include "bench/support/records.hpp"

namespace shoal::bench {
namespace {

constexpr const char* embedded_store_name = "records";

/// Writes the generated records as a dump, the one input format that keeps a value's bytes as they are.
void write_dump(const std::string& path) {
  std::ofstream file(path);
  GeneratedRecords records(record_count());
  for (Record record; must(records.next(record));)
    file << R"({"key":")" << record.key << R"(","found":true,"value":")" << record.value << "\"}\n";
  if (!file.flush()) abandon("cannot write " + path);
}

/// A node in this process with the generated records, each of which has been read once.
class EmbeddedStore {
 public:
  EmbeddedStore() : node_(must(Node::open(folder_.path() + "/data"))), client_(must(node_.client())) {
    const std::string input = folder_.path() + "/records.jsonl";
    write_dump(input);
    must(client_.push(embedded_store_name, {input}, {.format = "dump"}));
    warm();
  }

  const Client& client() const { return client_; }

 private:
  void warm() const {
    constexpr std::uint64_t batch_keys = 1024;
    for (std::uint64_t first = 0; first < record_count(); first += batch_keys) {
      std::vector<std::string> keys;
      for (std::uint64_t i = first; i < std::min(first + batch_keys, record_count()); ++i)
        keys.push_back(key_of(i));
      std::uint64_t record = first;
      const Values found = must(client_.multi_get(embedded_store_name, std::move(keys)));
      for (const auto& value : found.values) {
        if (value != value_of(record++)) abandon("Shoal gave a wrong value");
      }
    }
  }

  ScratchFolder folder_;
  Node node_;
  Client client_;
};

const Client& embedded_client() {
  static const EmbeddedStore store;
  return store.client();
}

LmdbStore& warm_lmdb() {
  static LmdbStore store;
  static bool is_warm = false;
  GeneratedRecords records(std::exchange(is_warm, true) ? 0 : record_count());
  for (Record record; must(records.next(record));) {
    if (store.get(record.key) != record.value) abandon("LMDB gave a wrong value");
  }
  return store;
}

RandomKeys& stored_keys() {
  static RandomKeys keys(0, record_count());
  return keys;
}

void check_found(const std::optional<std::string>& value) {
  if (!value || value->size() != value_bytes) abandon("a key was not found");
  benchmark::DoNotOptimize(value->data());
}

/// It looks at both ends, as a caller that parses the value would.
void use_value(std::string_view value) {
  if (value.size() != value_bytes) abandon("a key was not found");
  benchmark::DoNotOptimize(value.front() + value.back());
}

/// Each value is copied into a string, as Client::get gives it.
void lmdb_get(benchmark::State& state) {
  LmdbStore& store = warm_lmdb();
  RandomKeys& keys = stored_keys();
  for ([[maybe_unused]] auto iteration : state) check_found(std::string(store.get(keys.next())));
  state.SetItemsProcessed(state.iterations());
}

void client_get(benchmark::State& state) {
  const Client& client = embedded_client();
  RandomKeys& keys = stored_keys();
  for ([[maybe_unused]] auto iteration : state)
    check_found(must(client.get(embedded_store_name, keys.next())));
  state.SetItemsProcessed(state.iterations());
}

void lmdb_view(benchmark::State& state) {
  LmdbStore& store = warm_lmdb();
  RandomKeys& keys = stored_keys();
  for ([[maybe_unused]] auto iteration : state) use_value(store.get(keys.next()));
  state.SetItemsProcessed(state.iterations());
}

void client_view(benchmark::State& state) {
  const Client& client = embedded_client();
  RandomKeys& keys = stored_keys();
  for ([[maybe_unused]] auto iteration : state) {
    if (!must(client.view(embedded_store_name, keys.next(), use_value))) abandon("a key was not found");
  }
  state.SetItemsProcessed(state.iterations());
}

void client_multi_get(benchmark::State& state) {
  const Client& client = embedded_client();
  RandomKeys& keys = stored_keys();
  while (state.KeepRunningBatch(state.range(0))) {
    std::vector<std::string> batch(state.range(0));
    for (std::string& key : batch) key = keys.next();
    const Values found = must(client.multi_get(embedded_store_name, std::move(batch)));
    for (const auto& value : found.values) check_found(value);
  }
  state.SetItemsProcessed(state.iterations());
}

/// By the clock on the wall, and with the processor time of the whole process, in case the node's threads do
/// part of the work.
void by_wall_clock(benchmark::internal::Benchmark* benchmark) {
  benchmark->Repetitions(7)->MinTime(0.25)->UseRealTime()->MeasureProcessCPUTime();
}

BENCHMARK(lmdb_get)->Apply(by_wall_clock);
BENCHMARK(client_get)->Apply(by_wall_clock);
BENCHMARK(lmdb_view)->Apply(by_wall_clock);
BENCHMARK(client_view)->Apply(by_wall_clock);
BENCHMARK(client_multi_get)->Arg(32)->Apply(by_wall_clock);

}  // namespace
}  // namespace shoal::bench
