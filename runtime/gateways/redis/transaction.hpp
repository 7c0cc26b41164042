#pragma once

#include "runtime/gateways/redis/redis_call.hpp"

namespace shoal {

/// The commands between MULTI and EXEC.
///
/// Those that only read see every store at the version that one catalog has live. Shoal cannot change several
/// keys at one stroke, so writes are refused unless the node allows them to be applied one by one.
class Transaction {
 public:
  /// Queues a command that has to wait for the node. `bytes` is its size as it was sent.
  Result<> add(const RedisCommand& command, const RespWords& words, std::size_t bytes,
               const GatewayContext& gateway);
  /// Queues the reply to one that did not.
  Result<> add_reply(std::string reply);

  /// After a command has been refused, EXEC runs none.
  void spoil();
  bool is_spoiled() const { return is_spoiled_; }
  bool has_writes() const { return has_writes_; }
  std::size_t bytes() const { return bytes_; }

  /// Writes the array of replies.
  Task<Result<>> run(RedisCall& exec) const;

 private:
  struct Step {
    /// Null if `words` has only its reply.
    const RedisCommand* command = nullptr;
    std::vector<std::string> words;
  };

  Result<> push(Step step, std::size_t bytes);
  /// Gives whether every command succeeded.
  Task<Result<bool>> run_steps(RedisCall& exec, std::shared_ptr<const Catalog> snapshot) const;

  std::vector<Step> steps_;
  std::size_t bytes_ = 0;
  bool has_writes_ = false;
  bool is_spoiled_ = false;
};

}  // namespace shoal
