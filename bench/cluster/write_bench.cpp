// Read-write stores, with 16-byte keys and 100-byte values, over loopback TCP.

#include <hiredis/hiredis.h>

#include <array>
#include <atomic>
#include <csignal>
#include <fstream>
#include <nlohmann/json.hpp>
#include <thread>

#include "bench/cluster/loaded_cluster.hpp"
#include "bench/cluster/loaded_redis.hpp"
#include "bench/cluster/turns.hpp"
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

/// Eight connections are offered puts as fast as one thread can make them, without waiting for answers.
/// The keys are few and in memory, so that the store itself does not grow.
void overload(benchmark::State& state) {
  const RunningCluster node(1);
  must(node.connect().create_store(store_name, {.engine = "memory"}));
  std::atomic<std::uint64_t> served = 0;
  std::atomic<std::uint64_t> busy = 0;
  std::atomic<std::uint64_t> failed = 0;
  const auto receive = [&](const Result<>& put) {
    ++(put ? served : put.error().code == ErrorCode::busy ? busy : failed);
  };
  std::vector<Client> senders(8, node.connect());
  for (Client& sender : senders) sender = node.connect();
  const std::string value = value_of(0);
  std::uint64_t offered = 0;
  std::vector<double> peaks_mb;
  for ([[maybe_unused]] auto iteration : state) {
    peaks_mb.push_back(peaks_mb.empty() ? 0 : peaks_mb.back());
    for (const auto end = Clock::now() + 5s; Clock::now() < end;) {
      for (int burst = 0; burst < 10'000; ++burst, ++offered)
        senders[offered % senders.size()].put_async(store_name, key_of(offered % 64), value, receive);
      peaks_mb.back() = std::max(peaks_mb.back(), resident_mb(node.pids().front()));
    }
  }
  while (served + busy + failed < offered) std::this_thread::sleep_for(10ms);
  state.counters["offered_ratio"] = static_cast<double>(offered) / static_cast<double>(served);
  state.counters["served"] = static_cast<double>(served);
  state.counters["busy"] = static_cast<double>(busy);
  state.counters["failed"] = static_cast<double>(failed);
  state.counters["peak_mb"] = peaks_mb.back();
  state.counters["growth"] = peaks_mb.back() / peaks_mb.front();
}

BENCHMARK_CAPTURE(synced_puts, , false)->Name("puts/connections")->Apply(in_turns);
BENCHMARK_CAPTURE(synced_puts, , true)->Name("puts/threads")->Apply(in_turns);
BENCHMARK(pipelined_gets)->Apply(in_turns);
BENCHMARK(repair)->Iterations(1)->UseRealTime()->Unit(benchmark::kMillisecond);
BENCHMARK(overload)->Iterations(3)->UseRealTime()->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace shoal::bench
