#include "runtime/gateways/redis/transaction.hpp"

#include <shoal/errors.hpp>

#include "actors/catalog/catalog.hpp"
#include "runtime/gateways/gateway_settings.hpp"
#include "runtime/gateways/redis/gathered_reads.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/memory_budget.hpp"

namespace shoal {
namespace {

constexpr std::size_t transaction_commands_max = 65'536;
constexpr int snapshots_max = 4;

}  // namespace

Result<> Transaction::add(const RedisCommand& command, const RespWords& words, std::size_t bytes,
                          const GatewayContext& gateway) {
  const auto& settings = gateway.node().settings.gateways;
  if (command.kind == RedisCommand::Kind::write) {
    if (!settings || !settings->redis.non_atomic_multi) {
      return invalid(
          "Shoal cannot make the writes after MULTI atomic. In redis-py use pipeline(transaction=False), or "
          "set redis_non_atomic_multi = true in the node's configuration.");
    }
    has_writes_ = true;
  }
  return push({&command, {words.begin(), words.end()}}, bytes + words.size() * sizeof(std::string));
}

Result<> Transaction::add_reply(std::string reply) {
  const std::size_t bytes = reply.size();
  return push({nullptr, {std::move(reply)}}, bytes);
}

Result<> Transaction::push(Step step, std::size_t bytes) {
  if (is_spoiled_) return {};
  if (steps_.size() == transaction_commands_max || bytes_ + bytes > message_bytes_max)
    return make_error(ErrorCode::too_large, "a transaction has at most 65,536 commands, and 128 MiB");
  steps_.push_back(std::move(step));
  bytes_ += bytes;
  return {};
}

void Transaction::spoil() {
  *this = {};
  is_spoiled_ = true;
}

Task<Result<>> Transaction::run(RedisCall& exec) const {
  if (has_writes_) {
    SHOAL_CO_TRY(co_await run_steps(exec, nullptr));
    co_return {};
  }
  for (int snapshots = 1;; ++snapshots) {
    SHOAL_CO_LET(snapshot, exec.catalog());
    SHOAL_CO_LET(is_whole, co_await run_steps(exec, snapshot));
    SHOAL_CO_LET(current, exec.catalog());
    // A version may have been retired meanwhile.
    if (is_whole || current->epoch == snapshot->epoch || snapshots == snapshots_max) co_return {};
  }
}

Task<Result<bool>> Transaction::run_steps(RedisCall& exec, std::shared_ptr<const Catalog> snapshot) const {
  exec.out.text.clear();
  exec.out.array(steps_.size());
  const std::shared_ptr<MemoryPool> pool = exec.principal.gateway().memory()->replies();
  MemoryReservation held(pool);
  bool is_whole = true;
  for (const Step& step : steps_) {
    if (step.command == nullptr) {
      exec.out.text += step.words.front();
      continue;
    }
    RedisCall call{exec.actor, exec.cursors,        exec.principal,
                   step.words, {exec.out.is_resp3}, exec.actor.now() + redis_timeout};
    call.snapshot = snapshot;
    co_await call.run(*step.command);
    if (step.command->kind == RedisCommand::Kind::read && !pool->admits(call.out.text.size(), held.bytes())) {
      call.out.text.clear();
      call.out.error(too_many_unread_replies());
    }
    is_whole = is_whole && !call.out.text.starts_with('-');
    exec.out.text += call.out.text;
    held.resize(exec.out.text.size());
    if (exec.out.text.size() > message_bytes_max) {
      co_return make_error(ErrorCode::too_large, "the replies are past the limit of 128 MiB.{}",
                           has_writes_ ? " The commands so far were applied, and the rest were not." : "");
    }
  }
  co_return is_whole;
}

}  // namespace shoal
