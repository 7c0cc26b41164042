// Multi-gets over loopback TCP, from one Shoal node and from Redis.
//
// Both servers run with their default threads, hold the same keys and values in memory, and are asked for
// keys from one stream. Both clients copy each value out, and each answer is checked for every key's
// presence. The two take short turns, so that a busy spell on the machine falls on both.

#include <benchmark/benchmark.h>
#include <hiredis/hiredis.h>

#include <algorithm>
#include <array>
#include <condition_variable>
#include <future>
#include <mutex>

#include "bench/cluster/input.hpp"
#include "bench/cluster/loaded_cluster.hpp"
#include "bench/cluster/loaded_redis.hpp"
#include "bench/support/records.hpp"

namespace shoal::bench {
namespace {

constexpr std::size_t request_keys = 32;
constexpr std::chrono::milliseconds turn_time{250};
constexpr int turns = 2;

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

/// This thread sends every request, as with Redis. Callbacks only check an answer and free its place.
Result<std::uint64_t> call_async(const Client& client, KeyStream& keys, unsigned in_flight,
                                 Clock::time_point end) {
  std::mutex mutex;
  std::condition_variable answered;
  unsigned waiting = 0;
  Result<> outcome;
  const auto receive = [&](const Result<Values>& answer) {
    const Result<> checked = check(answer);
    const std::lock_guard lock(mutex);
    if (!checked) outcome = checked;
    --waiting;
    answered.notify_one();
  };

  std::uint64_t requests = 0;
  std::unique_lock lock(mutex);
  while (Clock::now() < end) {
    answered.wait(lock, [&] { return waiting < in_flight; });
    const unsigned places = in_flight - std::exchange(waiting, in_flight);
    lock.unlock();
    for (unsigned i = 0; i < places; ++i) client.multi_get_async(store_name, draw_request(keys), receive);
    requests += places;
    lock.lock();
  }
  answered.wait(lock, [&] { return waiting == 0; });
  if (!outcome) return outcome.error();
  return requests;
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

/// The work of one side, summed over its turns.
class Tally {
 public:
  template <class Call>
  void take_turn(unsigned threads, const Call& call) {
    const auto start = Clock::now();
    std::vector<std::future<Result<std::uint64_t>>> callers(threads);
    for (unsigned i = 0; i < threads; ++i)
      callers[i] = std::async(std::launch::async, call, i, start + turn_time);
    for (const auto& caller : callers) caller.wait();
    seconds_ += seconds_since(start);
    for (auto& caller : callers) requests_ += must(caller.get());
  }

  double keys_per_second() const { return static_cast<double>(requests_ * request_keys) / seconds_; }

 private:
  std::uint64_t requests_ = 0;
  double seconds_ = 0;
};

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
  Tally shoal;
  Tally redis;
  for ([[maybe_unused]] auto iteration : state) {
    shoal.take_turn(shape.threads, ask_shoal);
    redis.take_turn(shape.threads, ask_redis);
  }
  state.counters["shoal_keys_per_s"] = shoal.keys_per_second();
  state.counters["redis_keys_per_s"] = redis.keys_per_second();
  state.counters["ratio"] = shoal.keys_per_second() / redis.keys_per_second();
}

void in_turns(benchmark::internal::Benchmark* benchmark) {
  benchmark->Iterations(turns)->Repetitions(7)->UseRealTime()->Unit(benchmark::kMillisecond);
}

BENCHMARK_CAPTURE(multi_get, , {})->Name("multi_get/blocking")->Apply(in_turns);
BENCHMARK_CAPTURE(multi_get, , {.threads = 16})->Name("multi_get/threads")->Apply(in_turns);
BENCHMARK_CAPTURE(multi_get, , {.in_flight = 32})->Name("multi_get/in_flight")->Apply(in_turns);

}  // namespace
}  // namespace shoal::bench
