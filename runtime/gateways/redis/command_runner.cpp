#include "runtime/gateways/redis/command_runner.hpp"

#include "runtime/gateways/redis/gathered_reads.hpp"
#include "runtime/gateways/redis/scan_cursors.hpp"

namespace shoal {

struct CommandRunner::Queue {
  std::vector<Job> jobs;
  /// Wakes the actor.
  ReplyTo bell;
};

namespace {

class RedisCommandActor final : public Protocol<> {
 public:
  RedisCommandActor(std::shared_ptr<CommandRunner::Queue> queue, std::shared_ptr<ScanCursors> cursors)
      : queue_(std::move(queue)), cursors_(std::move(cursors)) {}
  ~RedisCommandActor() override { *queue_ = {}; }

  void on_start() override { start(take_jobs()); }

 private:
  Task<> take_jobs() {
    for (;;) {
      Answers rung(*this);
      queue_->bell = rung.await_call(0, never);
      for (CommandRunner::Job& job : std::exchange(queue_->jobs, {})) start(run(std::move(job)));
      (void)co_await rung;
    }
  }

  Task<> run(CommandRunner::Job job) {
    RedisCall call{
        *this, *cursors_, job.principal, std::move(job.words), {job.is_resp3}, now() + redis_timeout};
    Result<> outcome;
    try {
      if (job.transaction) {
        outcome = co_await job.transaction->run(call);
      } else {
        co_await call.run(*job.command);
      }
    } catch (const std::exception& exception) {
      outcome = Error{ErrorCode::failed, std::string("internal error: ") + exception.what()};
    }
    if (!outcome) call.out.text.clear();
    if (!outcome) call.out.error(outcome.error());
    job.done(std::move(call.out.text));
  }

  std::shared_ptr<CommandRunner::Queue> queue_;
  std::shared_ptr<ScanCursors> cursors_;
};

}  // namespace

CommandRunner::CommandRunner(const GatewayContext& gateway, std::shared_ptr<ScanCursors> cursors)
    : queue_(std::make_shared<Queue>()) {
  std::unique_ptr<Protocol<>> actor = std::make_unique<RedisCommandActor>(queue_, std::move(cursors));
  actor_ = gateway.group().spawn(std::move(actor), Executor::io_thread);
  actor_->start();
}

void CommandRunner::run(Job job) {
  queue_->jobs.push_back(std::move(job));
  queue_->bell.send(AnyMessage());
}

}  // namespace shoal
