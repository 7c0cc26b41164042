#include "runtime/service/job_table.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

namespace shoal {
namespace {

constexpr std::size_t ended_jobs_max = 256;
constexpr std::size_t ended_changes_max = 1024;
constexpr Duration ended_job_lifetime = 10min;

bool has_lost_connections(const JobRecord& job) {
  return job.caller_has_left && job.caller_has_left() && job.follower_has_left && job.follower_has_left();
}

/// How long a job waits to hear from its follower.
Duration follower_patience(const JobRecord& job) {
  // Long enough to connect again.
  if (has_lost_connections(job)) return 2s;
  // It may be slow to use what it was sent, as a pager is.
  const auto is_connected = [](const std::function<bool()>& has_left) { return has_left && !has_left(); };
  if (is_connected(job.caller_has_left) || is_connected(job.follower_has_left) ||
      job.feed->waiting_bytes() > 0)
    return 10min;
  return 30s;
}

bool is_abandoned(const JobRecord& job, Time now) {
  if (job.waiting_followers > 0 && !has_lost_connections(job)) return false;
  // One whose output nobody reads would hold its thread for ever.
  if (job.is_detached)
    return job.has_pages() && job.feed->is_full() && now - job.heard_at > ended_job_lifetime;
  return now - job.heard_at > follower_patience(job);
}

/// Whether a call that is sent again must not be given this job.
bool must_run_afresh(const JobRecord& job) {
  // A job with output only reads, and its next follower would miss the start.
  if (job.has_pages() && job.feed->forgotten() > 0) return true;
  if (!job.result || *job.result) return false;
  // A broken connection cancels a job, and is the usual cause of a second try.
  const Error& error = job.result->error();
  return (is_transient(error) || error.reason == "cancelled") && error.outcome == Error::Outcome::not_applied;
}

std::uint64_t bytes_kept_for(const JobRecord& job) {
  const std::uint64_t reply_words = *job.result ? (**job.result)->totalSize().wordCount : 0;
  return reply_words * sizeof(capnp::word) + job.feed->waiting_bytes();
}

wire::JobStatus::State state_of_job(const JobRecord& job) {
  using State = wire::JobStatus::State;
  if (!job.result) return State::RUNNING;
  if (*job.result) return State::SUCCEEDED;
  return job.result->error().reason == "cancelled" ? State::CANCELLED : State::FAILED;
}

}  // namespace

Error job_cancelled(std::string_view cause) {
  return make_error(ErrorCode::failed, "the job was cancelled{}", cause).with_reason("cancelled");
}

bool JobRecord::is_visible_to(const CallerToken& viewer) const {
  if (may_act_for(viewer, caller)) return true;
  // A job that only reads is of no concern to other readers.
  return operation->permission.right != Right::read && check_permission(*viewer, *operation, subject);
}

void JobRecord::write_status(wire::JobStatus::Builder out, NodeId node) const {
  out.setJob(id);
  out.setOperation(operation->request.getShortDisplayName());
  out.setSubject(subject);
  out.setNode(node);
  out.setState(state_of_job(*this));
  out.setStarted(started_unix);
  feed->write_progress(out);
}

void JobTable::add(const Pointer& job) {
  (job->id.empty() ? changes_ : jobs_).push_back(job);
}

void JobTable::finish(const Pointer& job, Result<AnyMessage> result, Time now) {
  job->result = std::move(result);
  job->heard_at = now;
  job->follower_has_left = nullptr;
  job->caller_has_left = nullptr;
  job->feed->close();
  if (!job->id.empty()) return make_room(jobs_, ended_jobs_max);
  // A change that failed is tried afresh, since the catalog knows its id. No replica knows that of a write.
  const bool is_repeatable = !*job->result && (job->operation->handler != nullptr ||
                                               job->result->error().outcome == Error::Outcome::not_applied);
  if (is_repeatable || job->call_id == 0) changes_.remove(job);
  make_room(changes_, ended_changes_max);
}

void JobTable::make_room(std::list<Pointer>& records, std::size_t count_max) const {
  std::size_t count = 0;
  std::uint64_t bytes = 0;
  for (const Pointer& job : records) {
    if (!job->result) continue;
    ++count;
    bytes += bytes_kept_for(*job);
  }
  // Those that somebody may still be waiting for go last.
  for (const bool spares_undelivered : {true, false}) {
    for (auto at = records.begin();
         at != records.end() && count > 1 && (count > count_max || bytes > bytes_max_);) {
      if (!(*at)->result || (spares_undelivered && !(*at)->is_delivered)) {
        ++at;
        continue;
      }
      --count;
      bytes -= bytes_kept_for(**at);
      at = records.erase(at);
    }
  }
}

Result<JobTable::Pointer> JobTable::find(std::string_view id, const CallerToken& viewer) const {
  const auto found =
      std::ranges::find(jobs_, id, [](const Pointer& job) { return std::string_view(job->id); });
  if (found != jobs_.end() && (*found)->is_visible_to(viewer)) return *found;
  return invalid("there is no job {}.\n`ListJobs` names those that are running or have lately ended.",
                 quote(id))
      .with_reason("unknown_job");
}

JobTable::Pointer JobTable::find_earlier(const IncomingCall& call) const {
  if (call.terms.id == 0) return nullptr;
  const Operation* operation = call.opened.operation;
  for (const Pointer& job : operation->kind == Operation::Kind::job ? jobs_ : changes_) {
    if (job->call_id != call.terms.id || job->operation != operation) continue;
    if (may_act_for(call.caller, job->caller) && !must_run_afresh(*job)) return job;
  }
  return nullptr;
}

std::size_t JobTable::running_jobs() const {
  return std::ranges::count_if(jobs_, [](const Pointer& job) { return !job->result; });
}

void JobTable::sweep(Time now) {
  for (const Pointer& job : jobs_) {
    if (!job->result && is_abandoned(*job, now))
      job->feed->cancel(job_cancelled(", since nobody followed it"));
  }
  const auto is_old = [&](const Pointer& job) {
    return job->result && now - job->heard_at > ended_job_lifetime;
  };
  jobs_.remove_if(is_old);
  changes_.remove_if(is_old);
}

}  // namespace shoal
