#include "bench/cluster/loaded_redis.hpp"

#include <fmt/core.h>
#include <hiredis/hiredis.h>
#include <netinet/in.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <fstream>
#include <thread>

namespace shoal::bench {
namespace {

using namespace std::chrono_literals;

constexpr const char* loopback = "127.0.0.1";
constexpr std::size_t command_words_max = 64;

/// Redis takes port 0 to mean no TCP, so the kernel is asked here.
int free_port() {
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  socklen_t size = sizeof address;
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  const int probe = ::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (::bind(probe, generic, size) != 0 || ::getsockname(probe, generic, &size) != 0)
    abandon("no port is free");
  ::close(probe);
  return ntohs(address.sin_port);
}

std::string peer_program() {
  const char* chosen = std::getenv("SHOAL_BENCH_REDIS_SERVER");
  return chosen != nullptr ? chosen : "redis-server";
}

}  // namespace

std::string peer_name() {
  // "Valkey server v=9.1.0 sha=..."
  const std::string version = Command({peer_program(), "--version"}).finish().output;
  const std::size_t number = version.find("v=");
  if (number == std::string::npos) abandon(peer_program() + " does not give its version");
  return fmt::format("{} {}", version.substr(0, version.find(' ')), std::stoi(version.substr(number + 2)));
}

void RedisConnection::Free::operator()(redisContext* context) const {
  redisFree(context);
}

void RedisConnection::Free::operator()(redisReply* reply) const {
  freeReplyObject(reply);
}

RedisConnection::RedisConnection(int port) : context_(redisConnect(loopback, port)) {
  if (!context_ || context_->err != 0) abandon("cannot connect to redis-server");
}

void RedisConnection::send(std::span<const std::string_view> words) {
  std::array<const char*, command_words_max> starts{};
  std::array<std::size_t, command_words_max> sizes{};
  for (std::size_t i = 0; i < words.size(); ++i) {
    starts.at(i) = words[i].data();
    sizes.at(i) = words[i].size();
  }
  redisAppendCommandArgv(context_.get(), static_cast<int>(words.size()), starts.data(), sizes.data());
}

RedisConnection::Reply RedisConnection::receive() {
  void* reply = nullptr;
  redisGetReply(context_.get(), &reply);
  return Reply(static_cast<redisReply*>(reply));
}

RunningRedis::RunningRedis(bool syncs)
    : port_(free_port()),
      server_({peer_program(), "--bind", loopback, "--port", std::to_string(port_), "--save", "",
               "--appendonly", syncs ? "yes" : "no", "--appendfsync", "always", "--dir", folder_.path(),
               "--pidfile", folder_.path() + "/pid"}) {
  await_start();
}

// Redis writes its pid file once it listens. Trying the port would not do: another server may have taken it.
void RunningRedis::await_start() {
  const auto limit = Clock::now() + 20s;
  while (!std::ifstream(folder_.path() + "/pid")) {
    if (!server_.is_running()) server_.finish();
    if (server_.pid() == 0 || Clock::now() > limit) abandon("redis-server did not start");
    std::this_thread::sleep_for(10ms);
  }
}

LoadedRedis::LoadedRedis(std::uint64_t records, std::string (*value)(std::uint64_t)) : RunningRedis(false) {
  constexpr std::uint64_t pipeline_commands = 4096;
  RedisConnection connection = connect();
  for (std::uint64_t first = 0; first < records; first += pipeline_commands) {
    const std::uint64_t end = std::min(first + pipeline_commands, records);
    for (std::uint64_t record = first; record < end; ++record) {
      connection.send(std::array<std::string_view, 3>{"SET", key_of(record), value(record)});
    }
    for (std::uint64_t record = first; record < end; ++record) {
      const auto reply = connection.receive();
      if (!reply || reply->type != REDIS_REPLY_STATUS)
        abandon(fmt::format("Redis refused record {}", record));
    }
  }
}

}  // namespace shoal::bench
