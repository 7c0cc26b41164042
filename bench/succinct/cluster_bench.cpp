// Searches through the client: beside FTS5, with unequal replicas, and under skewed load.

#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include <atomic>
#include <thread>

#include "bench/succinct/fts_table.hpp"
#include "bench/succinct/served_stores.hpp"
#include "bench/support/scratch.hpp"
#include "storage/base/file.hpp"

namespace shoal::bench {
namespace {

using namespace std::chrono_literals;

/// Searches a second that eight callers get while `meanwhile` runs. `store_of` is given each search's number.
double throughput(const Client& client, const Input& input,
                  const std::function<std::string(std::uint64_t)>& store_of,
                  const std::function<void()>& meanwhile) {
  const std::vector<std::string>& texts = input.search_texts();
  std::atomic<std::uint64_t> begun = 0;
  const auto start = Clock::now();
  std::vector<std::jthread> callers;
  while (callers.size() < 8) {
    callers.emplace_back([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        const std::uint64_t number = begun++;
        count_hits(client, store_of(number), texts[number % (texts.size() - 1)]);
      }
    });
  }
  meanwhile();
  return static_cast<double>(begun) / seconds_since(start);
}

void wait_a_while() {
  std::this_thread::sleep_for(2s);
}

/// One blocking caller of one node, in turns with FTS5 in this process.
void client(benchmark::State& state, const char* name) {
  const Input& input = input_named(name);
  const FtsTable& table = FtsTable::of(input);
  const SearchNodes nodes(1);
  nodes.push("s", input);
  nodes.run({"store", "set", "s", "sample-rate=16"});
  const Client client = nodes.connect();
  const std::vector<std::string>& texts = input.search_texts();
  for (const std::string& text : texts) {
    if (count_hits(client, "s", text) != table.search(text).size())
      abandon("Shoal and FTS5 disagree on " + text);
  }
  double shoal_seconds = 0;
  double fts_seconds = 0;
  for ([[maybe_unused]] auto iteration : state) {
    auto start = Clock::now();
    for (const std::string& text : texts) count_hits(client, "s", text);
    shoal_seconds += seconds_since(std::exchange(start, Clock::now()));
    for (const std::string& text : texts) table.search(text);
    fts_seconds += seconds_since(start);
  }
  state.counters["searches_per_second"] =
      static_cast<double>(texts.size() * state.iterations()) / shoal_seconds;
  state.counters["ratio"] = fts_seconds / shoal_seconds;
}

/// The sizes of a node's files of version 1: those that it fetched, and all.
std::pair<double, double> bytes_held(const SearchNodes& nodes, unsigned node) {
  const std::string folder = nodes.node_folder(node) + "/stores/s/version-1/";
  std::pair<double, double> bytes;
  for (const std::string& name : must(list_folder(folder))) {
    const auto size = static_cast<double>(must(must(File::open(folder + name, File::Mode::read)).size()));
    if (name.find(".layer-") == std::string::npos) bytes.first += size;
    bytes.second += size;
  }
  return bytes;
}

void unequal_replicas(benchmark::State& state) {
  const Input& input = input_named("orders");
  SearchNodes nodes(3);
  nodes.push("s", input);
  nodes.run({"store", "set", "s", "sample-rate=16,256,256"});
  const Client client = nodes.connect();
  const auto store = [](std::uint64_t /*number*/) { return "s"; };
  for ([[maybe_unused]] auto iteration : state) {
    double bytes = 0;
    for (unsigned node = 0; node < 3; ++node) bytes += bytes_held(nodes, node).second;
    state.counters["size"] = bytes / static_cast<double>(input.bytes.size());
    state.counters["before"] = throughput(client, input, store, wait_a_while);
    nodes.lose(0);
    const auto start = Clock::now();
    state.counters["during_repair"] = throughput(client, input, store, [&] {
      for (nodes.start(); !nodes.show("s").ready;) std::this_thread::sleep_for(200ms);
    });
    state.counters["repair_seconds"] = seconds_since(start);
    state.counters["copied"] = bytes_held(nodes, 0).first / (bytes / 3);
  }
}

/// Four stores on three nodes, with nine searches in ten for the first. The spare memory goes either to two
/// more replicas of that one, or wherever the nodes put it.
void skew(benchmark::State& state) {
  const Input input = orders_of(8'000'000);
  const auto store_of = [](std::uint64_t number) {
    return fmt::format("s{}", number % 10 < 9 ? 0 : 1 + number / 10 % 3);
  };
  for ([[maybe_unused]] auto iteration : state) {
    std::uint64_t budget = 0;
    for (const bool adapts : {false, true}) {
      const SearchNodes nodes(3, budget / 3);
      for (const std::string store : {"s0", "s1", "s2", "s3"}) {
        nodes.push(store, input, {"--replicas", store == "s0" && !adapts ? "3" : "1"});
        if (!adapts) nodes.run({"store", "set", store, "sample-rate=64"});
      }
      const Client client = nodes.connect();
      throughput(client, input, store_of, [&] { std::this_thread::sleep_for(adapts ? 8s : 1s); });
      state.counters[adapts ? "adaptive" : "replicated"] = throughput(client, input, store_of, wait_a_while);
      std::uint64_t bytes = 0;
      for (const char* store : {"s0", "s1", "s2", "s3"}) bytes += nodes.show(store).bytes;
      if (!adapts) budget = bytes;
      state.counters["budget_used"] = static_cast<double>(bytes) / static_cast<double>(budget);
      state.counters["hot_rate"] = nodes.show("s0").sample_rate;
    }
  }
  state.counters["ratio"] = state.counters["adaptive"] / state.counters["replicated"];
}

const bool registered = [] {
  for (const char* name : input_names)
    benchmark::RegisterBenchmark(fmt::format("client/{}", name).c_str(), client, name)
        ->Iterations(name == std::string("orders") ? 2 : 10);
  benchmark::RegisterBenchmark("unequal_replicas", unequal_replicas)->Iterations(1);
  benchmark::RegisterBenchmark("skew", skew)->Iterations(1);
  return true;
}();

}  // namespace
}  // namespace shoal::bench
