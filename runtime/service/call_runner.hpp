#pragma once

#include <set>

#include "actors/kit/condition.hpp"
#include "runtime/service/job_table.hpp"
#include "runtime/service/upload_table.hpp"

namespace shoal {

/// Runs handlers on worker threads, for a node's service actor.
///
/// Jobs and quick operations have separate limits, so a read never waits for a job. Quick operations past
/// their limit wait their turn, and jobs past theirs are refused.
class CallRunner {
 public:
  CallRunner(Actor& actor, std::shared_ptr<Runtime> runtime, const NodeContext& node, JobTable& jobs,
             UploadTable& uploads);

  Reply<wire::Call> run(IncomingCall call);

  /// Refuses new calls and cancels the others. Returns when no handler is running.
  Task<> stop();

 private:
  Result<JobTable::Pointer> begin(const IncomingCall& call);
  Task<> carry_out(JobTable::Pointer job, IncomingCall call, UploadPaths uploads);
  Task<Result<AnyMessage>> run_handler(JobRecord& job, IncomingCall call, UploadPaths uploads);
  Task<Result<AnyMessage>> ask_router(IncomingCall call);

  Actor& actor_;
  std::shared_ptr<Runtime> runtime_;
  const NodeContext& node_;
  JobTable& jobs_;
  UploadTable& uploads_;

  Semaphore quick_turns_;
  /// Running, or waiting for a turn.
  std::size_t quick_calls_ = 0;
  std::set<Execution*> executions_;
  Condition has_ended_{actor_};
  bool is_stopping_ = false;
};

/// Waits for a job's end or for an item numbered `after`, and has the caller count as its follower.
Task<> follow_job(Actor& actor, JobRecord& job, const IncomingCall& call, std::uint64_t after, Time until);

}  // namespace shoal
