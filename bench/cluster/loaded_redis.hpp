#pragma once

#include <memory>
#include <span>

#include "bench/cluster/command.hpp"
#include "bench/cluster/input.hpp"
#include "bench/support/records.hpp"
#include "bench/support/scratch.hpp"

struct redisContext;
struct redisReply;

namespace shoal::bench {

/// One blocking hiredis connection over loopback TCP.
class RedisConnection {
 public:
  struct Free {
    void operator()(redisContext* context) const;
    void operator()(redisReply* reply) const;
  };
  using Reply = std::unique_ptr<redisReply, Free>;

  explicit RedisConnection(int port);

  /// Queues a command. The queue is written, all at once, when receive() has to wait.
  void send(std::span<const std::string_view> words);

  /// Null if the connection failed.
  Reply receive();

 private:
  std::unique_ptr<redisContext, Free> context_;
};

/// The server that Shoal is compared with, such as "Valkey 9". It is the program that
/// SHOAL_BENCH_REDIS_SERVER names, or else redis-server.
std::string peer_name();

/// An empty such server. It either syncs every write, or has persistence off.
class RunningRedis {
 public:
  explicit RunningRedis(bool syncs);

  RedisConnection connect() const { return RedisConnection(port_); }
  int port() const { return port_; }
  pid_t pid() const { return server_.pid(); }

 private:
  void await_start();

  ScratchFolder folder_;
  int port_;
  Command server_;
};

/// One with persistence off, which holds the very bytes that Shoal serves for each key.
struct LoadedRedis : RunningRedis {
  explicit LoadedRedis(std::uint64_t records = record_count(),
                       std::string (*value)(std::uint64_t) = served_value);
};

}  // namespace shoal::bench
