// redis-benchmark on one node, and on Valkey or Redis with the same bytes and the same durability.
//
// The two take turns. redis-benchmark fails on an error reply and ignores a null, so both servers are first
// shown to have every key that a read can draw.

#include <benchmark/benchmark.h>
#include <fmt/core.h>
#include <hiredis/hiredis.h>
#include <sys/resource.h>

#include <array>
#include <fstream>
#include <map>

#include "bench/cluster/loaded_cluster.hpp"
#include "bench/cluster/loaded_redis.hpp"

namespace shoal::bench {
namespace {

constexpr std::uint64_t pushed_records = 1'000'000;
constexpr std::uint64_t written_records = 200'000;
constexpr std::uint64_t pipeline_commands = 1000;
constexpr int turns = 2;

/// As redis-benchmark writes `__rand_int__`.
std::string drawn_key(std::uint64_t record) {
  return fmt::format("key:{:012}", record);
}

/// 100 bytes.
std::string drawn_value(std::uint64_t record) {
  return fmt::format(R"({{"k":"{}","v":"{:069x}"}})", drawn_key(record), record * 0x9e3779b97f4a7c15);
}

/// Sets or gets every record, and checks each reply.
void for_all(int port, std::string_view command, std::uint64_t records) {
  const bool is_set = command == "SET";
  RedisConnection connection(port);
  for (std::uint64_t first = 0; first < records; first += pipeline_commands) {
    for (std::uint64_t record = first; record < first + pipeline_commands; ++record) {
      const std::array<std::string, 2> texts{"s:" + drawn_key(record), drawn_value(record)};
      const std::array<std::string_view, 3> words{command, texts[0], texts[1]};
      connection.send(std::span(words).first(is_set ? 3 : 2));
    }
    for (std::uint64_t record = first; record < first + pipeline_commands; ++record) {
      const auto reply = connection.receive();
      if (!reply || reply->str == nullptr || reply->str != (is_set ? "OK" : drawn_value(record)))
        abandon(fmt::format("a wrong reply to {} {} on port {}", command, drawn_key(record), port));
    }
  }
}

enum class StoreUnderLoad { pushed, synced, memory };

/// A node with the store `s`, and its peer with the same records.
struct GatewayServers {
  explicit GatewayServers(StoreUnderLoad store)
      : records(store == StoreUnderLoad::pushed ? pushed_records : written_records),
        redis(store == StoreUnderLoad::synced) {
    if (store == StoreUnderLoad::pushed) {
      push();
    } else {
      must(node.connect().create_store("s",
                                       {.engine = store == StoreUnderLoad::memory ? "memory" : "rocksdb"}));
      for_all(node.redis_port(), "SET", records);
    }
    for_all(redis.port(), "SET", records);
    for (const int port : {redis.port(), node.redis_port()}) for_all(port, "GET", records);
  }

  void push() const {
    const ScratchFolder scratch;
    const std::string file = scratch.path() + "/records.jsonl";
    std::ofstream lines(file);
    for (std::uint64_t record = 0; record < records; ++record) lines << drawn_value(record) << '\n';
    lines.close();
    Command(shoal_on(node.folder(), {"push", "s", file, "--key", "k"})).finish();
  }

  std::uint64_t records;
  RunningCluster node{1};
  RunningRedis redis;
};

const GatewayServers& servers(StoreUnderLoad store) {
  static std::map<StoreUnderLoad, GatewayServers> made;
  return made.try_emplace(store, store).first->second;
}

struct GatewayLoad {
  StoreUnderLoad store = StoreUnderLoad::pushed;
  std::string_view command = "GET";
  unsigned requests = 0;
  unsigned connections = 50;
  unsigned pipeline = 1;
  unsigned keys = 1;
};

constexpr GatewayLoad plain_load{.requests = 100'000};

struct ServedLoad {
  double per_second = 0;
  /// Of the server, for each request.
  double processor_us = 0;
};

ServedLoad run_load(int port, pid_t server, const GatewayLoad& shape) {
  Words words = {"redis-benchmark", "-h", "127.0.0.1", "-p", std::to_string(port), "--csv"};
  words.insert(words.end(), {"-c", std::to_string(shape.connections), "-P", std::to_string(shape.pipeline)});
  words.insert(words.end(), {"-r", std::to_string(servers(shape.store).records), "-n",
                             std::to_string(shape.requests), std::string(shape.command)});
  words.insert(words.end(), shape.keys, "s:key:__rand_int__");
  if (shape.command == "SET") words.push_back(value_of(0));
  const double before = processor_seconds(server);
  // A line of headings, and then "COMMAND","RATE",...
  const std::string output = Command(words).finish().output;
  return {std::stod(output.substr(output.find("\",\"", output.find('\n')) + 3)),
          (processor_seconds(server) - before) * 1e6 / shape.requests};
}

ServedLoad load_node(const GatewayLoad& shape) {
  const RunningCluster& node = servers(shape.store).node;
  return run_load(node.redis_port(), node.pids().front(), shape);
}

/// Sets `ratio` to the first's rate over the second's.
void compare(benchmark::State& state, const std::function<ServedLoad()>& first,
             const std::function<ServedLoad()>& second) {
  const auto add = [&](const std::string& side, const ServedLoad& served) {
    state.counters[side + "_per_s"].value += served.per_second / turns;
    state.counters[side + "_processor_us"].value += served.processor_us / turns;
  };
  for ([[maybe_unused]] const auto iteration : state) {
    for (int turn = 0; turn < turns; ++turn) {
      add("first", first());
      add("second", second());
    }
  }
  state.counters["ratio"] = state.counters["first_per_s"] / state.counters["second_per_s"];
}

void beside_redis(benchmark::State& state, const GatewayLoad& shape) {
  const RunningRedis& redis = servers(shape.store).redis;
  compare(
      state, [&] { return load_node(shape); }, [&] { return run_load(redis.port(), redis.pid(), shape); });
}

void with_idle_connections(benchmark::State& state) {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  const int port = servers(StoreUnderLoad::pushed).node.redis_port();
  const auto alone = [] { return load_node(plain_load); };
  const auto beside_idlers = [&] {
    constexpr std::size_t idlers = 2000;
    std::vector<RedisConnection> connections;
    connections.reserve(idlers);
    while (connections.size() < idlers) {
      connections.emplace_back(port).send(std::array<std::string_view, 1>{"PING"});
      if (!connections.back().receive()) abandon("the node turned an idle connection away");
    }
    return alone();
  };
  compare(state, beside_idlers, alone);
}

void in_three_runs(benchmark::internal::Benchmark* benchmark) {
  benchmark->Iterations(1)->Repetitions(3)->UseRealTime()->Unit(benchmark::kSecond);
}

constexpr GatewayLoad pipelined_load{.requests = 1'600'000, .pipeline = 16};
constexpr GatewayLoad lone_load{.requests = 30'000, .connections = 1};
constexpr GatewayLoad mget_load{.command = "MGET", .requests = 30'000, .keys = 32};
constexpr GatewayLoad written_load{.store = StoreUnderLoad::synced, .requests = 1'200'000, .pipeline = 16};
constexpr GatewayLoad synced_load{StoreUnderLoad::synced, "SET", 30'000};
constexpr GatewayLoad synced_pipelined_load{StoreUnderLoad::synced, "SET", 400'000, 50, 16};
constexpr GatewayLoad memory_load{StoreUnderLoad::memory, "SET", 800'000, 50, 16};

BENCHMARK_CAPTURE(beside_redis, , pipelined_load)->Name("redis_gateway/pipelined")->Apply(in_three_runs);
BENCHMARK_CAPTURE(beside_redis, , plain_load)->Name("redis_gateway/plain")->Apply(in_three_runs);
BENCHMARK_CAPTURE(beside_redis, , lone_load)->Name("redis_gateway/lone")->Apply(in_three_runs);
BENCHMARK_CAPTURE(beside_redis, , mget_load)->Name("redis_gateway/mget")->Apply(in_three_runs);
BENCHMARK_CAPTURE(beside_redis, , written_load)->Name("redis_gateway/written")->Apply(in_three_runs);
BENCHMARK_CAPTURE(beside_redis, , synced_load)->Name("redis_gateway/set_synced")->Apply(in_three_runs);
BENCHMARK_CAPTURE(beside_redis, , synced_pipelined_load)
    ->Name("redis_gateway/set_pipelined")
    ->Apply(in_three_runs);
BENCHMARK_CAPTURE(beside_redis, , memory_load)->Name("redis_gateway/set_memory")->Apply(in_three_runs);
BENCHMARK(with_idle_connections)->Name("redis_gateway/idle")->Apply(in_three_runs);

}  // namespace
}  // namespace shoal::bench
