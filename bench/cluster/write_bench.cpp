// Read-write stores, with 16-byte keys and 100-byte values, over loopback TCP.

#include <hiredis/hiredis.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <fstream>
#include <nlohmann/json.hpp>
#include <thread>

#include "bench/cluster/loaded_cluster.hpp"
#include "bench/cluster/loaded_redis.hpp"
#include "bench/cluster/turns.hpp"
#include "runtime/client/session.hpp"
#include "runtime/client/write_message.hpp"
#include "storage/base/file.hpp"

namespace shoal::bench {
namespace {

using namespace std::chrono_literals;

constexpr unsigned clients = 50;
constexpr unsigned pipeline_gets = 256;

std::uint64_t stored_records() {
  return std::min<std::uint64_t>(record_count(), 1'000'000);
}

void fill_store(const RunningCluster& cluster, const std::string& engine) {
  Command(shoal_on(cluster.folder(), {"store", "create", store_name, "--engine", engine})).finish();
  Command load(shoal_on(cluster.folder(), {"load", store_name, "-", "--on-duplicate", "last"}));
  std::string lines;
  for (std::uint64_t record = 0; record < stored_records(); ++record) {
    lines += R"({"key":")" + key_of(record) + R"(","found":true,"value":")" + value_of(record) + "\"}\n";
    if (lines.size() > 1'000'000) load.feed(std::exchange(lines, {}));
  }
  load.feed(lines);
  load.finish();
}

/// Each caller waits for its put, which both servers answer only once it is synced.
void synced_puts(benchmark::State& state, bool shares_client) {
  static const RunningRedis redis(true);
  static const RunningCluster node(1);
  [[maybe_unused]] static const bool is_created = (must(node.connect().create_store(store_name)), true);
  std::vector<Client> shoal_clients;
  std::vector<RedisConnection> connections;
  for (unsigned i = 0; i < clients; ++i) {
    shoal_clients.push_back(shares_client && i > 0 ? shoal_clients.front() : node.connect());
    connections.push_back(redis.connect());
  }
  static std::atomic<std::uint64_t> next = 0;
  const std::string value = value_of(0);
  const auto ask_shoal = [&](unsigned thread, Clock::time_point end) -> Result<std::uint64_t> {
    for (std::uint64_t requests = 0;; ++requests) {
      if (Clock::now() >= end) return requests;
      const Result<> put = shoal_clients[thread].put(store_name, key_of(next++ % stored_records()), value);
      if (!put) return put.error();
    }
  };
  const auto ask_redis = [&](unsigned thread, Clock::time_point end) -> Result<std::uint64_t> {
    for (std::uint64_t requests = 0;; ++requests) {
      if (Clock::now() >= end) return requests;
      connections[thread].send(
          std::array<std::string_view, 3>{"SET", key_of(next++ % stored_records()), value});
      const auto reply = connections[thread].receive();
      if (!reply || reply->type != REDIS_REPLY_STATUS) return Error{ErrorCode::failed, "Redis refused a SET"};
    }
  };
  compare_in_turns(state, clients, 1, ask_shoal, ask_redis);
}

/// One thread keeps single gets under way, on one connection.
void pipelined_gets(benchmark::State& state) {
  static const LoadedRedis redis(stored_records(), value_of);
  static const RunningCluster node(1);
  [[maybe_unused]] static const bool is_filled = (fill_store(node, "memory"), true);
  RandomKeys keys(0, stored_records());
  const Client client = node.connect();
  RedisConnection connection = redis.connect();
  const auto ask_shoal = [&](unsigned /*thread*/, Clock::time_point end) {
    Window window(pipeline_gets);
    const auto receive = [&](const Result<std::optional<std::string>>& value) {
      window.finish(value && *value ? Result<>() : Error{ErrorCode::failed, "Shoal missed a key"});
    };
    return window.keep_full(end, [&] { client.get_async(store_name, keys.next(), receive); });
  };
  const auto ask_redis = [&](unsigned /*thread*/, Clock::time_point end) -> Result<std::uint64_t> {
    std::uint64_t sent = 0;
    for (std::uint64_t received = 0;; ++received) {
      for (; sent - received < pipeline_gets && Clock::now() < end; ++sent)
        connection.send(std::array<std::string_view, 2>{"GET", keys.next()});
      if (received == sent) return received;
      const auto reply = connection.receive();
      if (!reply || reply->type != REDIS_REPLY_STRING) return Error{ErrorCode::failed, "Redis missed a key"};
    }
  };
  compare_in_turns(state, 1, 1, ask_shoal, ask_redis);
}

/// One caller's puts to a store with a replica on every node, one put at a time.
class TimedPuts {
 public:
  explicit TimedPuts(unsigned nodes) : cluster_(nodes) { must(client_.create_store(store_name)); }

  void take_turn() {
    const std::string value = value_of(0);
    const double before = nodes_processor_seconds();
    for (const auto end = Clock::now() + 250ms; Clock::now() < end;) {
      const std::string key = key_of(next_++);
      const auto start = Clock::now();
      must(client_.put(store_name, key, value));
      seconds_.push_back(seconds_since(start));
    }
    processor_seconds_ += nodes_processor_seconds() - before;
  }

  /// Sets counters for the turns since the last call, and gives their median latency in microseconds.
  double report(benchmark::State& state, const std::string& name) {
    std::ranges::sort(seconds_);
    const double median_us = seconds_[seconds_.size() / 2] * 1e6;
    state.counters[name + "_median_us"] = median_us;
    state.counters[name + "_processor_us"] =
        std::exchange(processor_seconds_, 0) * 1e6 / static_cast<double>(seconds_.size());
    seconds_.clear();
    return median_us;
  }

 private:
  double nodes_processor_seconds() const {
    double sum = 0;
    for (const pid_t pid : cluster_.pids()) sum += processor_seconds(pid);
    return sum;
  }

  RunningCluster cluster_;
  Client client_ = cluster_.connect();
  std::uint64_t next_ = 0;
  std::vector<double> seconds_;
  double processor_seconds_ = 0;
};

void replicated_put(benchmark::State& state) {
  static TimedPuts three(3);
  static TimedPuts one(1);
  for ([[maybe_unused]] auto iteration : state) {
    three.take_turn();
    one.take_turn();
  }
  const double ratio = three.report(state, "three") / one.report(state, "one");
  state.counters["ratio"] = ratio;
}

/// One of three nodes misses 100 writes, and the hints for it are deleted. The bytes are all that every node
/// sends and receives in `cluster repair`.
void repair(benchmark::State& state) {
  RunningCluster cluster(3);
  const auto run = [&](const Words& words) {
    return Command(shoal_on(cluster.folder(), words)).finish().output;
  };
  fill_store(cluster, "rocksdb");
  run({"cluster", "repair"});
  kill(cluster.pids().back(), SIGKILL);
  const Client client = cluster.connect();
  for (std::uint64_t record = 0; record < 100; ++record)
    must(client.put(store_name, key_of(record), value_of(record + 1)));
  run({"cluster", "stop"});
  for (const char* node : {"/node-0/hints", "/node-1/hints"}) must(remove_path(cluster.folder() + node));
  cluster.start();

  nlohmann::json repaired;
  for ([[maybe_unused]] auto iteration : state)
    repaired = nlohmann::json::parse(run({"cluster", "repair", "--json"}));
  if (repaired.at("keys") != 100) abandon("the repair did not find 100 keys: " + repaired.dump());
  state.counters["bytes"] = repaired.at("bytes").get<double>();
  state.counters["percent"] = 100 * repaired.at("bytes").get<double>() /
                              static_cast<double>(stored_records() * (key_bytes + value_bytes));
}

double resident_mb(pid_t pid) {
  double pages = 0;
  std::ifstream("/proc/" + std::to_string(pid) + "/statm") >> pages >> pages;
  return pages * static_cast<double>(sysconf(_SC_PAGESIZE)) / 1e6;
}

/// A node serves plain puts about as fast as this machine can make them. So each write here is a 100-byte
/// patch to a larger document, in memory. Eight connections offer twelve times as many as the node has just
/// been seen to serve, without waiting for answers.
void overload(benchmark::State& state) {
  const RunningCluster node(1);
  std::vector<Client> senders(8, node.connect());
  for (Client& sender : senders) sender = node.connect();
  must(senders[0].create_store(store_name, {.engine = "memory"}));
  std::string document = "{";
  for (std::uint64_t field = 0; field < 1000; ++field) document += '"' + key_of(field) + "\":1,";
  must(senders[0].put(store_name, "k", document + R"("v":0})"));
  const auto patch =
      must(make_transform(store_name, "k", {"merge", R"({"v":")" + value_of(0).substr(8) + "\"}"}, {}));
  std::uint64_t sent = 0;
  const auto send = [&](const auto& receive) {
    Session::of(senders[sent++ % senders.size()])
        .outlet()
        ->post(make_request(patch, from_now(1min), ReplyTo::calling(receive)));
  };
  Window window(64);
  const auto start = Clock::now();
  const auto answered = window.keep_full(start + 2s, [&] {
    send([&](const Result<AnyMessage>& answer) { window.finish(answer ? Result<>() : answer.error()); });
  });
  const double capacity = static_cast<double>(must(answered)) / seconds_since(start);

  std::atomic<std::uint64_t> served = 0;
  std::atomic<std::uint64_t> busy = 0;
  std::atomic<std::uint64_t> failed = 0;
  const auto receive = [&](const Result<AnyMessage>& answer) {
    ++(answer ? served : answer.error().code == ErrorCode::busy ? busy : failed);
  };
  sent = 0;
  std::vector<double> peaks_mb;
  const auto began = Clock::now();
  for ([[maybe_unused]] auto iteration : state) {
    peaks_mb.push_back(0);
    for (const auto end = Clock::now() + 5s; Clock::now() < end; std::this_thread::sleep_for(10ms)) {
      while (static_cast<double>(sent) < 12 * capacity * seconds_since(began)) send(receive);
      peaks_mb.back() = std::max(peaks_mb.back(), resident_mb(node.pids().front()));
    }
  }
  state.counters["offered_ratio"] = static_cast<double>(sent) / seconds_since(began) / capacity;
  while (served + busy + failed < sent) std::this_thread::sleep_for(10ms);
  state.counters["served"] = static_cast<double>(served);
  state.counters["busy"] = static_cast<double>(busy);
  state.counters["failed"] = static_cast<double>(failed);
  state.counters["peak_mb"] = peaks_mb.back();
  state.counters["growth"] = peaks_mb.back() / peaks_mb.front();
}

BENCHMARK_CAPTURE(synced_puts, , false)->Name("puts/connections")->Apply(in_turns);
BENCHMARK_CAPTURE(synced_puts, , true)->Name("puts/threads")->Apply(in_turns);
BENCHMARK(pipelined_gets)->Apply(in_turns);
BENCHMARK(replicated_put)->Name("puts/replicated")->Apply(in_turns);
BENCHMARK(repair)->Iterations(1)->UseRealTime()->Unit(benchmark::kMillisecond);
BENCHMARK(overload)->Iterations(3)->UseRealTime()->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace shoal::bench
