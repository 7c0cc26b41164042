#include "runtime/service/call_runner.hpp"

#include <capnp/dynamic.h>
#include <capnp/message.h>

#include <shoal/errors.hpp>

#include "storage/base/backoff.hpp"
#include "storage/base/checksum.hpp"
#include "storage/base/memory_budget.hpp"

namespace shoal {
namespace {

constexpr std::size_t running_jobs_max = 64;
/// Beyond those, so that a node which is full of jobs still rolls back.
constexpr std::size_t swap_jobs_reserve = 64;
constexpr unsigned running_quick_calls_max = 16;
constexpr std::size_t quick_calls_max = 1024;
/// A job that ends this soon is answered like any other operation.
constexpr Duration quick_job_wait = 200ms;
/// For a catalog that the caller has seen, which is on its way to every node.
constexpr Duration newer_catalog_wait = 2s;
/// For cancelled handlers to undo what they have begun.
constexpr Duration handlers_stop_wait = 1s;

Error node_is_stopping() {
  return Error{ErrorCode::unavailable, "the node is stopping"}.with_reason("node_not_ready");
}

Error too_many_calls(std::size_t count, std::string_view what) {
  return make_error(ErrorCode::busy, "the node has {} {} already. Try again, or send fewer at once.", count,
                    what)
      .with_reason("too_many_calls");
}

/// The id that jobs and the catalog know a call by. It depends on the request too, since a different one with
/// the same id would be acknowledged and not applied. Uploads are left out: each try may send its own.
Result<std::uint64_t> id_of_request(const IncomingCall& call) {
  const Operation& operation = *call.opened.operation;
  if (call.terms.id == 0 || operation.kind == Operation::Kind::read) return call.terms.id;
  try {
    capnp::AnyStruct::Reader request = *call.opened.request;
    capnp::MallocMessageBuilder copy;
    if (!call.opened.uploads().empty()) {
      copy.getRoot<capnp::AnyPointer>().setAs<capnp::AnyStruct>(request);
      copy.getRoot<capnp::DynamicStruct>(operation.request).clear("uploads");
      request = copy.getRoot<capnp::AnyStruct>().asReader();
    }
    const kj::Array<capnp::word> words = request.canonicalize();
    RunningChecksum sum;
    sum.add(fmt::format("{} {} ", call.terms.id, operation.name()));
    sum.add({words.asChars().begin(), words.asChars().size()});
    return sum.value() | 1;
  } catch (const kj::Exception& exception) {
    return invalid("the request cannot be read: {}", exception.getDescription().cStr())
        .with_reason("malformed_message");
  }
}

}  // namespace

Task<> follow_job(Actor& actor, JobRecord& job, const IncomingCall& call, std::uint64_t after, Time until) {
  job.heard_at = actor.now();
  job.follower_has_left = call.has_left;
  ++job.waiting_followers;
  Answers answers(actor);
  job.feed->await_news(after, answers.await_call(0, until), until);
  co_await answers;
  --job.waiting_followers;
  if (!call.has_left || !call.has_left()) job.heard_at = actor.now();
}

CallRunner::CallRunner(Actor& actor, std::shared_ptr<Runtime> runtime, const NodeContext& node,
                       JobTable& jobs, UploadTable& uploads)
    : actor_(actor),
      runtime_(std::move(runtime)),
      node_(node),
      jobs_(jobs),
      uploads_(uploads),
      quick_turns_(actor, running_quick_calls_max) {}

Reply<wire::Call> CallRunner::run(IncomingCall call) {
  SHOAL_CO_LET(id, id_of_request(call));
  call.terms.id = id;
  const JobTable::Pointer earlier = jobs_.find_earlier(call);
  if (earlier) actor_.start(uploads_.discard(call.opened.uploads(), call.caller));
  SHOAL_CO_LET(job, earlier ? Result<JobTable::Pointer>(earlier) : begin(call));
  if (!job->result) job->caller_has_left = call.has_left;
  const bool is_job = !job->id.empty();
  const Time soon = actor_.now() + std::min(quick_job_wait, (call.deadline - actor_.now()) / 2);
  const bool waits = !(is_job && call.terms.detach);
  if (waits && !job->result) co_await follow_job(actor_, *job, call, 0, is_job ? soon : call.deadline);

  if (waits && job->result && job->feed->count() == 0) {
    job->is_delivered = true;
    SHOAL_CO_LET(reply, *job->result);
    co_return make_call_reply(*reply, job->epoch);
  }
  if (!is_job) {
    const bool only_reads = job->operation->kind == Operation::Kind::read;
    co_return make_error(
        ErrorCode::timeout, "`{}` did not end in time.{}", job->operation->name(),
        only_reads ? "" : "\nThe change may have taken effect. Look before you try it again.")
        .with_reason("gave_up")
        .with_outcome(only_reads ? Error::Outcome::not_applied : Error::Outcome::unknown);
  }
  co_return Message<wire::Call::Reply>::build([&](wire::Call::Reply::Builder out) { out.setJob(job->id); });
}

Result<JobTable::Pointer> CallRunner::begin(const IncomingCall& call) {
  if (is_stopping_) return node_is_stopping();
  const Operation& operation = *call.opened.operation;
  auto job = std::make_shared<JobRecord>();
  if (operation.kind == Operation::Kind::job) {
    const std::size_t limit = running_jobs_max + (operation.changes_live_version() ? swap_jobs_reserve : 0);
    if (jobs_.running_jobs() >= limit) return too_many_calls(limit, "jobs");
    SHOAL_LET(id, make_owned_id(node_.settings.id));
    job->id = id;
  } else if (quick_calls_ >= quick_calls_max) {
    return too_many_calls(quick_calls_max, "calls");
  }
  SHOAL_LET(uploads, uploads_.take(call.opened.uploads(), call.caller));
  job->operation = &operation;
  job->subject = call.opened.subject();
  job->caller = call.caller;
  job->call_id = call.terms.id;
  job->is_detached = call.terms.detach;
  job->started_unix = actor_.environment().unix_seconds();
  job->heard_at = actor_.now();
  if (operation.kind != Operation::Kind::read) jobs_.add(job);
  actor_.start(carry_out(job, call, std::move(uploads)));
  return job;
}

Task<> CallRunner::carry_out(JobTable::Pointer job, IncomingCall call, UploadPaths uploads) {
  // A gateway counts a request only until it is answered.
  MemoryReservation request_memory(node_.memory->requests());
  const bool is_job = !job->id.empty();
  if (is_job) request_memory.resize(call.opened.request->totalSize().wordCount * sizeof(capnp::word));
  quick_calls_ += is_job ? 0 : 1;
  auto work = call.opened.is_routed() ? ask_router(call) : run_handler(*job, call, std::move(uploads));
  Result<AnyMessage> result = co_await work;
  quick_calls_ -= is_job ? 0 : 1;
  jobs_.finish(job, std::move(result), actor_.now());
}

Task<Result<AnyMessage>> CallRunner::run_handler(JobRecord& job, IncomingCall call, UploadPaths uploads) {
  Semaphore::Permit turn;
  if (job.id.empty()) turn = co_await quick_turns_.take();
  if (is_stopping_) co_return node_is_stopping();
  Execution execution(runtime_, node_, std::move(call), std::move(uploads), job.feed);
  executions_.insert(&execution);
  Result<AnyMessage> result = co_await actor_.blocking(Workload::service, [&] { return execution.run(); });
  executions_.erase(&execution);
  has_ended_.notify();
  job.epoch = execution.epoch();
  co_return result;
}

Task<Result<AnyMessage>> CallRunner::ask_router(IncomingCall call) {
  const auto is_behind = [&] {
    const CatalogPointer catalog = node_.catalog.get();
    return (catalog ? catalog->epoch : 0) < call.terms.epoch;
  };
  const Time limit = std::min(call.deadline, actor_.now() + newer_catalog_wait);
  for (Backoff backoff(1ms, 50ms); is_behind() && actor_.now() < limit;)
    co_await actor_.sleep(backoff.next());
  if (is_behind()) {
    co_return make_error(ErrorCode::stale, "the node has yet to hear of epoch {}", call.terms.epoch)
        .with_reason("node_not_ready");
  }
  Answers answers(actor_);
  const bool only_reads = call.opened.operation->kind == Operation::Kind::read;
  node_.local().post({call.opened.operation->request.getProto().getId(),
                      call.opened.request,
                      call.deadline,
                      answers.await_call(0, never),
                      {},
                      only_reads ? call.has_left : nullptr});
  const Answers::Arrival arrival = co_await answers;
  co_return arrival.answer;
}

Task<> CallRunner::stop() {
  is_stopping_ = true;
  for (Execution* execution : executions_) execution->cancel(node_is_stopping());
  Time abort_at = actor_.now() + handlers_stop_wait;
  while (!executions_.empty()) {
    co_await has_ended_.wait(abort_at);
    if (actor_.now() < abort_at) continue;
    for (Execution* execution : executions_) execution->abort();
    abort_at = actor_.now() + handlers_stop_wait;
  }
}

}  // namespace shoal
