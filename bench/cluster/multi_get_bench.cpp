// Multi-gets over loopback TCP, from one Shoal node and from Redis.
//
// Both servers run with their default threads, hold the same keys and values in memory, and are asked for
// keys from one stream. Both clients copy each value out, and each answer is checked for every key's
// presence. The two take short turns, so that a busy spell on the machine falls on both.

#include <benchmark/benchmark.h>
#include <hiredis/hiredis.h>

#include <algorithm>
#include <array>
#include <mutex>

#include "bench/cluster/input.hpp"
#include "bench/cluster/loaded_cluster.hpp"
#include "bench/cluster/loaded_redis.hpp"
#include "bench/cluster/turns.hpp"
#include "bench/support/records.hpp"

namespace shoal::bench {
namespace {

constexpr std::size_t request_keys = 32;

struct Shape {
  unsigned threads = 1;
  unsigned in_flight = 1;
};

/// Safe across threads.
class KeyStream {
 public:
  void draw(std::span<std::string_view> into) {
    const std::lock_guard lock(mutex_);
    for (std::string_view& key : into) key = keys_.next();
  }

 private:
  std::mutex mutex_;
  RandomKeys keys_{0, record_count()};
};

struct Servers {
  Servers() { read_back(node.connect()); }

  LoadedCluster node{1};
  LoadedRedis redis;
};

std::vector<std::string> draw_request(KeyStream& keys) {
  std::array<std::string_view, request_keys> drawn;
  keys.draw(drawn);
  return {drawn.begin(), drawn.end()};
}

Result<> check(const Result<Values>& answer) {
  if (!answer) return answer.error();
  const auto found =
      std::ranges::count_if(answer->values, [](const auto& value) { return value.has_value(); });
  if (found != request_keys) return Error{ErrorCode::failed, "Shoal missed a key"};
  return {};
}

bool is_complete(const redisReply* reply) {
  return reply != nullptr && reply->type == REDIS_REPLY_ARRAY && reply->elements == request_keys &&
         std::all_of(reply->element, reply->element + request_keys,
                     [](const redisReply* value) { return value->type == REDIS_REPLY_STRING; });
}

// Each of the three callers below gives the number of requests that it had answered.

Result<std::uint64_t> call_blocking(const Client& client, KeyStream& keys, Clock::time_point end) {
  std::uint64_t requests = 0;
  for (; Clock::now() < end; ++requests) {
    const Result<> checked = check(client.multi_get(store_name, draw_request(keys)));
    if (!checked) return checked.error();
  }
  return requests;
}

Result<std::uint64_t> call_async(const Client& client, KeyStream& keys, unsigned in_flight,
                                 Clock::time_point end) {
  Window window(in_flight);
  const auto receive = [&](const Result<Values>& answer) { window.finish(check(answer)); };
  return window.keep_full(end, [&] { client.multi_get_async(store_name, draw_request(keys), receive); });
}

/// A sliding window, so that the server works while the client parses.
Result<std::uint64_t> call_redis(RedisConnection& connection, KeyStream& keys, unsigned in_flight,
                                 Clock::time_point end) {
  std::array<std::string_view, 1 + request_keys> words{"MGET"};
  std::uint64_t sent = 0;
  for (std::uint64_t received = 0;; ++received) {
    for (; sent - received < in_flight && Clock::now() < end; ++sent) {
      keys.draw(std::span(words).subspan(1));
      connection.send(words);
    }
    if (received == sent) return received;
    if (!is_complete(connection.receive().get())) return Error{ErrorCode::failed, "Redis missed a key"};
  }
}

void multi_get(benchmark::State& state, Shape shape) {
  static const Servers servers;
  KeyStream keys;
  const Client client = servers.node.connect();
  std::vector<RedisConnection> connections;
  connections.reserve(shape.threads);
  for (unsigned i = 0; i < shape.threads; ++i) connections.push_back(servers.redis.connect());

  const auto ask_shoal = [&](unsigned /*thread*/, Clock::time_point end) {
    return shape.in_flight == 1 ? call_blocking(client, keys, end)
                                : call_async(client, keys, shape.in_flight, end);
  };
  const auto ask_redis = [&](unsigned thread, Clock::time_point end) {
    return call_redis(connections[thread], keys, shape.in_flight, end);
  };
  compare_in_turns(state, shape.threads, request_keys, ask_shoal, ask_redis);
}

BENCHMARK_CAPTURE(multi_get, , {})->Name("multi_get/blocking")->Apply(in_turns);
BENCHMARK_CAPTURE(multi_get, , {.threads = 16})->Name("multi_get/threads")->Apply(in_turns);
BENCHMARK_CAPTURE(multi_get, , {.in_flight = 32})->Name("multi_get/in_flight")->Apply(in_turns);

}  // namespace
}  // namespace shoal::bench
