#pragma once

#include "runtime/gateways/redis/redis_call.hpp"
#include "runtime/gateways/redis/transaction.hpp"

namespace shoal {

/// Hands a gateway's commands to the actor that runs them. Only for the event loop that the actor is on.
class CommandRunner {
 public:
  struct Job {
    const RedisCommand* command = nullptr;
    Principal principal;
    std::vector<std::string> words;
    bool is_resp3 = false;
    /// Gets the reply, unless the node stops first.
    std::function<void(std::string)> done;
    /// For EXEC.
    std::shared_ptr<const Transaction> transaction;
  };

  CommandRunner(const GatewayContext& gateway, std::shared_ptr<ScanCursors> cursors);

  /// Each connection bounds how many it has under way.
  void run(Job job);

  struct Queue;

 private:
  std::shared_ptr<Queue> queue_;
  std::shared_ptr<ActorMailbox> actor_;
};

}  // namespace shoal
