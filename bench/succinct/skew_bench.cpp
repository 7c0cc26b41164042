// BlowFish's experiment with skewed load (section 4.3): the same memory goes either to more replicas of the
// hot stores, or to layers wherever the nodes put them. A store stands for one of the paper's shards.

#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <random>
#include <thread>

#include "bench/succinct/served_stores.hpp"
#include "bench/support/scratch.hpp"
#include "storage/forms/search/sample_rate.hpp"

namespace shoal::bench {
namespace {

using namespace std::chrono_literals;

constexpr unsigned node_count = 3;
constexpr unsigned store_count = 20;
constexpr std::uint64_t store_bytes = 5'000'000;
constexpr unsigned callers = 32;

/// Zipf's law: the first store has twenty times the load of the last.
double load_of(unsigned store) {
  return double{store_count} / (store + 1);
}

std::string name_of(unsigned store) {
  return fmt::format("s{}", store);
}

enum class Searches {
  values,      ///< The paper's: for the records whose attribute has some record's value.
  rare_texts,  ///< Those of the other benchmarks, which have few hits for layers to speed up.
};

/// A get, or else a search.
struct Call {
  std::string store;
  std::string key;
  Query query;
};

/// Half are gets, as in the paper.
std::vector<Call> draw_calls(const Input& input, Searches searches) {
  const std::vector<StoredRecord> records = input.records();
  std::vector<double> loads(store_count);
  for (unsigned store = 0; store < store_count; ++store) loads[store] = load_of(store);
  std::discrete_distribution<unsigned> stores(loads.begin(), loads.end());
  std::mt19937_64 random(3);
  std::vector<Call> calls(20'000);
  for (Call& call : calls) {
    call.store = name_of(stores(random));
    const StoredRecord& record = records[random() % records.size()];
    if (random() % 2 == 0) {
      call.key = record.key;
    } else if (searches == Searches::rare_texts) {
      call.query.text = input.search_texts()[random() % input.search_texts().size()];
    } else {
      const auto row = nlohmann::json::parse(record.value);
      const auto cell = std::next(row.begin(), static_cast<std::ptrdiff_t>(random() % row.size()));
      call.query = {cell->get<std::string>(), cell.key(), Query::Match::exact};
    }
  }
  return calls;
}

void make(const Client& client, const Call& call) {
  bool found = false;
  if (call.key.empty()) {
    must(client.search(call.store, call.query, [&](const Hit& /*hit*/) { return found = true; }));
  } else {
    found = must(client.get(call.store, call.key)).has_value();
  }
  if (!found) abandon("a record is missing from " + call.store);
}

double throughput(const Client& client, const std::vector<Call>& calls,
                  const std::function<void()>& meanwhile) {
  return call_rate(
      callers, [&](std::uint64_t number) { make(client, calls[number % calls.size()]); }, meanwhile);
}

std::function<void()> lasting(std::chrono::seconds time) {
  return [time] { std::this_thread::sleep_for(time); };
}

double bytes_of_stores(const SearchNodes& nodes) {
  double bytes = 0;
  for (unsigned store = 0; store < store_count; ++store)
    bytes += static_cast<double>(nodes.show(name_of(store)).bytes);
  return bytes;
}

/// At the default rate, in proportion to the load as far as there are nodes. A get asks just one.
void push_with_replicas(const SearchNodes& nodes, const std::string& build) {
  for (unsigned store = 0; store < store_count; ++store) {
    const long replicas = std::min<long>(std::lround(load_of(store)), node_count);
    nodes.run({"push", name_of(store), "--from", build, "--replicas", std::to_string(replicas)});
    nodes.run(
        {"store", "set", name_of(store), fmt::format("sample-rate={}", sample_rate_default), "reads=1"});
  }
}

void skew(benchmark::State& state, Searches searches) {
  const Input input = orders_of(store_bytes);
  const std::vector<Call> calls = draw_calls(input, searches);
  const std::string build = new_folder() + "/build";
  const SearchNodes replicated(node_count);
  replicated.run({"build", build, input.path, "--searchable", "--key", input.reading.key, "--delimiter",
                  input.reading.delimiter});
  push_with_replicas(replicated, build);
  const double budget = bytes_of_stores(replicated);
  const SearchNodes adaptive(node_count, static_cast<std::uint64_t>(budget) / node_count);
  for (unsigned store = 0; store < store_count; ++store)
    adaptive.run({"push", name_of(store), "--from", build, "--replicas", "1"});
  const Client of_replicated = replicated.connect();
  const Client of_adaptive = adaptive.connect();
  throughput(of_replicated, calls, lasting(1s));
  throughput(of_adaptive, calls, lasting(12s));

  // In turns, so that a slow spell falls on both. A turn is too short for an idle shard to give a layer up.
  double replicated_rate = 0;
  double adaptive_rate = 0;
  for ([[maybe_unused]] auto iteration : state) {
    adaptive_rate += throughput(of_adaptive, calls, lasting(1s));
    replicated_rate += throughput(of_replicated, calls, lasting(1s));
  }
  state.counters["replicated"] = benchmark::Counter(replicated_rate, benchmark::Counter::kAvgIterations);
  state.counters["adaptive"] = benchmark::Counter(adaptive_rate, benchmark::Counter::kAvgIterations);
  state.counters["ratio"] = adaptive_rate / replicated_rate;
  throughput(of_adaptive, calls, [&] {
    state.counters["hottest_rate"] = adaptive.show(name_of(0)).sample_rate;
    state.counters["coldest_rate"] = adaptive.show(name_of(store_count - 1)).sample_rate;
    state.counters["budget_used"] = bytes_of_stores(adaptive) / budget;
  });
}

BENCHMARK_CAPTURE(skew, values, Searches::values)->Iterations(8);
BENCHMARK_CAPTURE(skew, rare_texts, Searches::rare_texts)->Iterations(8);

}  // namespace
}  // namespace shoal::bench
