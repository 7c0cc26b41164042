// redis-benchmark with 50 clients, on a read-only store on one node and on Redis holding the same bytes.
//
// The two take turns. redis-benchmark fails on an error reply and ignores a null, so both servers are first
// shown to have every key that it can draw.

#include <benchmark/benchmark.h>
#include <fmt/core.h>
#include <hiredis/hiredis.h>
#include <sys/resource.h>

#include <array>
#include <fstream>

#include "bench/cluster/loaded_cluster.hpp"
#include "bench/cluster/loaded_redis.hpp"

namespace shoal::bench {
namespace {

constexpr std::uint64_t gateway_records = 1'000'000;
constexpr std::uint64_t pipeline_commands = 1000;
constexpr int turns = 2;

/// As redis-benchmark writes `__rand_int__`.
std::string drawn_key(std::uint64_t record) {
  return fmt::format("key:{:012}", record);
}

struct GatewayServers {
  GatewayServers() {
    const ScratchFolder scratch;
    const std::string file = scratch.path() + "/records.jsonl";
    std::ofstream lines(file);
    for (std::uint64_t record = 0; record < gateway_records; ++record) lines << value(record) << '\n';
    lines.close();
    Command(shoal_on(node.folder(), {"push", "s", file, "--key", "k"})).finish();
    for_all(redis.port(), "SET", [](std::uint64_t) { return std::string("OK"); });
    for (const int port : {redis.port(), node.redis_port()}) for_all(port, "GET", value);
  }

  /// 100 bytes.
  static std::string value(std::uint64_t record) {
    return fmt::format(R"({{"k":"{}","v":"{:069x}"}})", drawn_key(record), record * 0x9e3779b97f4a7c15);
  }

  static void for_all(int port, std::string_view command, std::string (*expected)(std::uint64_t)) {
    RedisConnection connection(port);
    for (std::uint64_t first = 0; first < gateway_records; first += pipeline_commands) {
      for (std::uint64_t record = first; record < first + pipeline_commands; ++record) {
        const std::array<std::string, 2> texts{"s:" + drawn_key(record), value(record)};
        const std::array<std::string_view, 3> words{command, texts[0], texts[1]};
        connection.send(std::span(words).first(command == "SET" ? 3 : 2));
      }
      for (std::uint64_t record = first; record < first + pipeline_commands; ++record) {
        const auto reply = connection.receive();
        if (!reply || reply->str == nullptr || reply->str != expected(record))
          abandon(fmt::format("a wrong reply to {} {} on port {}", command, drawn_key(record), port));
      }
    }
  }

  RunningCluster node{1};
  RunningRedis redis{false};
};

const GatewayServers& servers() {
  static const GatewayServers made;
  return made;
}

struct GatewayLoad {
  unsigned requests = 0;
  unsigned pipeline = 1;
  unsigned keys = 1;
};

double requests_per_second(int port, GatewayLoad shape) {
  Words words = {"redis-benchmark", "-h", "127.0.0.1", "-p", std::to_string(port), "-c", "50", "--csv"};
  words.insert(words.end(), {"-r", std::to_string(gateway_records), "-n", std::to_string(shape.requests),
                             "-P", std::to_string(shape.pipeline), shape.keys == 1 ? "GET" : "MGET"});
  words.insert(words.end(), shape.keys, "s:key:__rand_int__");
  // A line of headings, and then "COMMAND","RATE",...
  const std::string output = Command(words).finish().output;
  return std::stod(output.substr(output.find("\",\"", output.find('\n')) + 3));
}

/// Sets `ratio` to the first's rate over the second's.
void compare(benchmark::State& state, const std::function<double()>& first,
             const std::function<double()>& second) {
  std::array<double, 2> sums{};
  for ([[maybe_unused]] const auto iteration : state) {
    for (int turn = 0; turn < turns; ++turn) {
      sums[0] += first();
      sums[1] += second();
    }
  }
  state.counters["first_per_s"] = sums[0] / turns;
  state.counters["second_per_s"] = sums[1] / turns;
  state.counters["ratio"] = sums[0] / sums[1];
}

void beside_redis(benchmark::State& state, GatewayLoad shape) {
  const GatewayServers& both = servers();
  compare(
      state, [&] { return requests_per_second(both.node.redis_port(), shape); },
      [&] { return requests_per_second(both.redis.port(), shape); });
}

void with_idle_connections(benchmark::State& state) {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  const int port = servers().node.redis_port();
  const auto alone = [&] { return requests_per_second(port, {100'000}); };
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

BENCHMARK_CAPTURE(beside_redis, , {800'000, 16})->Name("redis_gateway/pipelined")->Apply(in_three_runs);
BENCHMARK_CAPTURE(beside_redis, , {100'000})->Name("redis_gateway/plain")->Apply(in_three_runs);
BENCHMARK_CAPTURE(beside_redis, , {30'000, 1, 32})->Name("redis_gateway/mget")->Apply(in_three_runs);
BENCHMARK(with_idle_connections)->Name("redis_gateway/idle")->Apply(in_three_runs);

}  // namespace
}  // namespace shoal::bench
